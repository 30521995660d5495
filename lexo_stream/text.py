"""Other people's text, made safe to show."""


def printable(text: str) -> str:
    """Spell out control and invisible characters, which a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
