"""Hashes and checks PINs with salted scrypt, and says how long to wait after wrong guesses."""

import hashlib
import hmac
import secrets

from pydantic import BaseModel

from monitord.core.errors import InputError

SHORTEST_PIN = 4
"""Quick to type at a bedside. With the waits below, trying all 10,000 of four digits takes a month."""
_FREE_GUESSES = 3
"""Wrong ones before the first wait, so that a slip or two does not keep a nurse from an alarm."""
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 300.0
"""The wait doubles from one to the other: slight after a slip, and 12 guesses an hour in the end."""
_MOST_DOUBLINGS = 10
"""Already past the longest wait. Without it the power would overflow after many guesses."""
_SCRYPT_COST = 2**14
"""Takes 16 MB for each hash. Twice that would exceed the memory that hashlib allows by default."""


class PinHash(BaseModel):
    salt: str
    cost: int
    scrypt: str


def hash_pin(pin: str) -> PinHash:
    if len(pin) < SHORTEST_PIN:
        raise InputError(f"a PIN needs at least {SHORTEST_PIN} characters")
    salt, cost = secrets.token_hex(16), _SCRYPT_COST
    return PinHash(salt=salt, cost=cost, scrypt=_scrypt(pin, salt, cost))


def matches(pin: str, known: PinHash) -> bool:
    return hmac.compare_digest(_scrypt(pin, known.salt, known.cost), known.scrypt)


def wait_s(failures: int) -> float:
    """It has a ceiling, because someone else's guessing must not shut a nurse out for a shift."""
    if failures < _FREE_GUESSES:
        return 0.0
    return min(_LONGEST_WAIT_S, _FIRST_WAIT_S * 2.0 ** min(failures - _FREE_GUESSES, _MOST_DOUBLINGS))


def _scrypt(pin: str, salt: str, cost: int) -> str:
    return hashlib.scrypt(pin.encode(), salt=salt.encode(), n=cost, r=8, p=1, dklen=32).hex()
