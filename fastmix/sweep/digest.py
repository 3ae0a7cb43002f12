"""Keys that name a thing by its content."""

import hashlib
import json


def digest(*parts: object) -> str:
    """32 hex digits that change whenever one of the parts does. Parts are bytes, or data that JSON can hold."""
    state = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        state.update(len(content).to_bytes(8))
        state.update(content)
    return state.hexdigest()[:32]
