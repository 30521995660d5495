"""The default model. It may import `engine` and the rest of `models`. Read it in this order:

- `proposer` is the model under LEXO's posterior, which says where a regime could have begun.
- `memory` is what is kept of a series: its `history`, `yardstick`, `precedents` and `rhythm`.
- `evidence/` turns a proposed start and that memory into a row of named numbers.
- `network` scores the row, `verdict` says what moved and how far, and `judge` keeps the promises.
"""

from lexo_stream.models.auto.model import Auto

__all__ = ["Auto"]
