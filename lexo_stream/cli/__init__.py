"""The `lexo-stream` command: its flags, its notes and its demo. It may import any other package."""

import signal


def main() -> None:
    # End as any filter does on Ctrl-C or a closed pipe: at once, even while compiling, and in silence.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)

    from lexo_stream.cli.commands import app

    app(prog_name="lexo-stream")
