"""Fills in the template of --link."""

import json
import re
from collections.abc import Mapping
from datetime import timedelta
from urllib.parse import quote

from lexo_kafka.settings.notify import LINK_PLACEHOLDER
from lexo_stream.readings.timestamps import EPOCH, format_time

_LEAST_MARGIN_SECONDS = 1800.0
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799  # the years 1 to 9999


def fill_link(template: str, labels: Mapping[str, str], first: float, last: float) -> str:
    """`first` and `last` are the incident's own times, in seconds since the epoch. The link's span is wider,
    since a chart shows a change only beside what came before it.
    """
    margin = max(last - first, _LEAST_MARGIN_SECONDS)
    values = {f"label.{name}": value for name, value in labels.items()}
    values["labels"] = ",".join(f"{_selector_name(name)}={_quoted(text)}" for name, text in labels.items())
    for name, time in (("from", first - margin), ("to", last + margin)):
        seconds = round(min(max(time, _FIRST_SECOND), _LAST_SECOND))
        values[name] = str(1000 * seconds)
        values[f"{name}_iso"] = format_time(EPOCH + timedelta(seconds=seconds))
    filled = LINK_PLACEHOLDER.sub(
        lambda found: quote(values.get(found[1], ""), "", errors="replace"), template
    )
    # What is left of the template's own braces and quotes would end a link in a chat message.
    return quote(filled, "%/:?#[]@!$&'()*+,;=", errors="replace")


def _selector_name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
