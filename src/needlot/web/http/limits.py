"""Limits on the size of a request, and on a pause in sending it."""

MAX_REQUEST = 64 * 2**10
MAX_BATCH = 8 * 2**20
MAX_UPLOAD = 200 * 2**20
MAX_PEOPLE = 10_000
MAX_PAUSE_SECONDS: float = 600


def max_body_bytes(path: str) -> int:
    if path.startswith(("/explore/", "/manage/upload", "/outcomes/")):
        return MAX_UPLOAD
    return MAX_BATCH if path == "/api/v1/assignments/batch" else MAX_REQUEST


def too_large(limit: int) -> str:
    size = f"{limit // 2**20} MB" if limit >= 2**20 else f"{limit // 2**10} KB"
    return f"That is more than {size}, the most that is taken here. Send less, or use the command line."
