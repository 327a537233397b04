"""Text as YAML that reads back exactly."""

import json
import re

_PLAIN = re.compile(r"(?!(?:null|true|false|yes|no|on|off)$)[a-z/][\w./-]*", re.ASCII | re.I)


def scalar(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    # JSON's own escapes would split a character beyond U+FFFF in two.
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in quoted)
