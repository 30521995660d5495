"""Telegraf's JSON: `name`, `tags`, `fields` and `timestamp`, alone or in a batch."""

from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec import Raw

from lexo_stream.readings.documents import to_number
from lexo_stream.readings.formats.json_items import JsonItemParser, labels_from
from lexo_stream.readings.parsed import Parsed, Reading


class _Metric(msgspec.Struct, gc=False):
    name: str
    fields: dict[str, Any]
    tags: Raw = Raw()
    timestamp: int | float | str | None = None


class TelegrafParser(JsonItemParser):
    _decode_item = msgspec.json.Decoder(_Metric).decode
    _expected = "a Telegraf metric"

    def _add(self, item: _Metric, time: float, parsed: Parsed[Reading]) -> None:
        identity, texts = (item.name, bytes(item.tags)), 0
        for field, value in item.fields.items():
            if type(value) is not float:
                if type(value) is str:
                    texts += 1
                    continue
                value = to_number(value, field)
            if named := self._names[identity, field]:
                parsed.readings.append((named[0], time, value, named[1]))
        parsed.texts += texts

    def _describe(self, identity: tuple[str, bytes]) -> tuple[str, Mapping[str, str]]:
        return identity[0], labels_from(identity[1])
