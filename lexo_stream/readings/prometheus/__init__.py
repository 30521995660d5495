"""The results of PromQL queries as readings, for `lexo-stream detect --prometheus` and `lexo-kafka pull`.

`server.py` makes one request, and `answers.py` reads its answer. `pieces.py` cuts a long range into requests.
`backtest.py` hands the pieces to the file command.
"""
