"""What the emulators of SCPI instruments share."""

import re


def short_forms(keywords: str) -> dict[str, str]:
    """Both spellings of each keyword, such as VOLTage, in capitals and with its short one."""
    shorts = {word.upper(): re.sub("[a-z]", "", word) for word in keywords.split()}
    return shorts | {short: short for short in shorts.values()}
