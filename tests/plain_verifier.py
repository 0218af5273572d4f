"""A verifier of closed seals, written from docs/reference/seals.md, without ecgtrust."""

import json
import math
import struct
from base64 import b64decode
from hashlib import sha256

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


def word(value, channel):
    if not math.isfinite(value):
        return struct.pack("<i", -(2**31))
    value -= channel["offset"]
    if channel["resolution"]:
        return struct.pack("<i", round(value / channel["resolution"]))
    return struct.pack("<f", value if abs(value) >= 1e-12 else 0.0)


def differences(text, key, samples):
    """Each channel and block that differs. `samples` has the values by name, in the sealed unit."""
    lines = text.splitlines()
    header = json.loads(lines[1])
    assert lines[0] == "ecgtrust seal 1"
    assert b64decode(header["key"]) == key
    for number, line in enumerate(lines):
        if line.startswith("sign "):
            before = sha256("".join(f"{line}\n" for line in lines[:number]).encode()).digest()
            public = Ed25519PublicKey.from_public_bytes(key)
            public.verify(b64decode(line[5:]), b"ecgtrust seal 1" + before)
    assert (lines[-2][:4], lines[-1][:5]) == ("end ", "sign ")
    lengths = [len(samples[channel["name"]]) for channel in header["channels"]]
    assert lines[-2].split()[1:] == list(map(str, lengths))
    found = []
    for k, digests in enumerate(b64decode(line[6:]) for line in lines if line.startswith("block ")):
        for c, channel in enumerate(header["channels"]):
            values = samples[channel["name"]][k * channel["block"] : (k + 1) * channel["block"]]
            words = b"".join(word(value, channel) for value in values)
            if sha256(words).digest() != digests[32 * c : 32 * c + 32]:
                found.append((channel["name"], k))
    return found
