"""The flags that both commands have for Prometheus. It imports nothing, so that --help answers at once."""

# setting: (metavar, help)
PROMETHEUS_FLAGS = {
    "prometheus": ("URL", "The server to query, such as http://prometheus:9090."),
    "query": ("NAME=PROMQL", "A query, and the name for its series; repeat for more."),
    "step": ("DURATION", "The time between points. Default: 1m."),
    "since": ("WHEN", "Where a query's history starts: a duration ago, or a time. Default: 14d."),
    "delay": ("DURATION", "Read no point newer than this. Default: 30s more than the step, at most 90s."),
    "prometheus_username": ("NAME", "For basic authentication."),
    "prometheus_password": ("TEXT", "Others can see flags: prefer LEXO_PROMETHEUS_PASSWORD."),
    "prometheus_token": ("TEXT", "A bearer token. Prefer LEXO_PROMETHEUS_TOKEN."),
    "prometheus_header": ("NAME=VALUE", "A header, such as X-Scope-OrgID=shop; repeat for more."),
    "prometheus_cafile": ("PEM", "The server's certificate authority. Default: the system's."),
}
REPEATED_FLAGS = ("query", "prometheus_header")
