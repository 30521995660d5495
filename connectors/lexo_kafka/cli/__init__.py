"""The `lexo-kafka` command and its subcommands. It may import any other package."""


def main() -> None:
    from lexo_kafka.cli.commands import run_command

    run_command()
