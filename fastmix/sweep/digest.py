"""Hashes that identify a data set, a task or its steps by their content."""

import hashlib
import json


def digest(*parts: object) -> str:
    """Hash the parts to 32 hex digits. Each part is bytes, or data that JSON can hold."""
    state = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        state.update(len(content).to_bytes(8))
        state.update(content)
    return state.hexdigest()[:32]
