"""The default model. It may import `engine` and the rest of `models`. Read it in this order:

- `proposer` is the model under LEXO's posterior, which says where a regime could have begun.
- `rule` keeps each such `candidate` in a queue, and says when the judge is asked about it.
- `memory` is what is kept of a series: its `history`, `noise_scale`, `past_candidates` and `rhythm`.
- `screen` rules out the hopeless candidates cheaply.
- `evidence/` turns a candidate and that memory into a row of named numbers.
- `network` scores the row, `verdict` says what moved and how far, and `judge` keeps the promises.
"""

from lexo_stream.models.auto.model import Auto

__all__ = ["Auto"]
