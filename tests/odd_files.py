"""SEG-Y and SU files with one oddity each, and the same samples."""

import numpy as np
from support import noise, segy, su

DATA = noise(6, 50)
REV2 = {"B3501": 2}
STANZA = b"((Vendor: notes))".ljust(3200)
EXTENSION = bytes(232) + b"SEG00001"
ODD = {
    "little-endian": segy(DATA, "<"),
    "tape label": b"   1SY1.0RECORD".ljust(128) + segy(DATA),
    "blank text": bytes(3200) + segy(DATA)[3200:],
    "ascii text": b"C 1 n1=3 in=x".ljust(3200) + segy(DATA)[3200:],
    "extended text": segy(DATA, binary={"h3505": 2}, extended=STANZA * 2),
    "unknown text count": segy(
        DATA, binary={"h3505": -1}, extended=STANZA + "((SEG: EndText))".ljust(3200).encode("cp037")
    ),
    "junk text count": segy(DATA, binary={"h3505": 1234}),
    "junk later fields": segy(
        DATA, binary={"H3501": 0x4040, "i3507": 77, "Q3513": 9, "Q3521": 9999, "i3529": 5, "i3269": 3}
    ),
    "junk additional headers": segy(DATA, binary=REV2 | {"H3507": 3}),
    "junk additional headers, many": segy(DATA, binary=REV2 | {"H3507": 0x4040}),
    "junk trace count": segy(DATA, binary=REV2 | {"Q3513": 4}),
    "junk trace count before a trailer": segy(DATA, binary=REV2 | {"Q3513": 4, "i3529": -1}) + STANZA,
    "junk offset": segy(DATA, binary=REV2 | {"Q3521": 5000}),
    "junk offset of a later trace": segy(DATA, binary=REV2 | {"Q3521": 3600 + 440}),
    "junk offset, far": segy(DATA, binary=REV2 | {"Q3521": 2**50}),
    "junk trailer count": segy(DATA, binary=REV2 | {"i3529": 7}),
    "junk trailer count, large": segy(DATA, binary=REV2 | {"i3529": 0x40404040}),
    "first trace offset": segy(DATA, binary=REV2 | {"Q3521": 3700}, extended=bytes(100)),
    "additional headers 2.0": segy(DATA, binary=REV2 | {"i3507": 1}, extra=EXTENSION),
    "additional headers 2.1": segy(DATA, binary=REV2 | {"B3502": 1, "h3507": 1, "h3509": 4}, extra=EXTENSION),
    "trailer": segy(DATA, binary=REV2 | {"i3529": 2}) + STANZA * 2,
    "counted trailer": segy(DATA, binary=REV2 | {"i3529": -1, "Q3513": 6}) + b"x" * 3200,
    "open trailer": segy(DATA, binary=REV2 | {"i3529": -1}) + STANZA,
    "no counts in traces": segy(DATA, H115=0),
    "wrong counts in traces": segy(DATA, H115=462),
    "some wrong counts": segy(DATA, H115=[50, 7, 50, 9000, 110, 3]),
    "no time step": segy(DATA, binary={"H3217": 0}, H117=0),
    "vendor words": segy(DATA, q233=-5, d205=np.pi),
    "su big": su(DATA),
    "su little": su(DATA, "<"),
}
