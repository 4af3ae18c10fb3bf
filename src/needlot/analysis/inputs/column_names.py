"""What a column's name hints at."""

import re


def name_words(name: str) -> str:
    """ClientID2 and client_id_2 are both "client id 2"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", name)).lower()
