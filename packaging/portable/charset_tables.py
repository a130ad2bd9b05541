"""Writes a table for each legacy charset into the given folder, for charsets.cpp.

A table is a list of characters in the order of Unicode. Each is four bytes: its code point, then its one or two bytes
in the charset, both as big-endian numbers. The file `aliases` has a line "ALIAS TABLE" for every name.
"""

import sys
from encodings.aliases import aliases
from pathlib import Path

CHARSETS = ["ascii", "latin_1", "koi8_r", "koi8_u", "mac_roman", "cp437", "cp850", "cp866", "cp874", "cp932", "cp949",
            "shift_jis", "euc_jp", "euc_kr", "gb2312", "gbk", "big5", *(f"cp{page}" for page in range(1250, 1259)),
            *(f"iso8859_{part}" for part in range(2, 17) if part != 12)]


def table(charset: str) -> bytes:
    characters = []
    for point in range(0x10000):
        encoded = chr(point).encode(charset, "ignore")
        if 1 <= len(encoded) <= 2 and encoded.decode(charset, "ignore") == chr(point):
            characters.append(point.to_bytes(2, "big") + encoded.rjust(2, b"\0"))
    return b"".join(characters)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for charset in CHARSETS:
        (folder / charset).write_bytes(table(charset))
    names = {**aliases, **{charset: charset for charset in CHARSETS}, "windows_874": "cp874", "windows_31j": "cp932"}
    lines = [f"\n{''.join(filter(str.isalnum, name))} {charset}" for name, charset in names.items()
             if charset in CHARSETS]
    (folder / "aliases").write_text("".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
