"""Salted, slow hashes of PINs, and the wait that wrong guesses earn."""

import hashlib
import hmac
import secrets

from pydantic import BaseModel

from monitord.core.errors import InputError

SHORTEST_PIN = 4
_FREE_GUESSES = 3
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 300.0


class PinHash(BaseModel):
    salt: str
    cost: int
    scrypt: str


def hash_pin(pin: str) -> PinHash:
    if len(pin) < SHORTEST_PIN:
        raise InputError(f"a PIN needs at least {SHORTEST_PIN} characters")
    salt, cost = secrets.token_hex(16), 2**14
    return PinHash(salt=salt, cost=cost, scrypt=_scrypt(pin, salt, cost))


def matches(pin: str, known: PinHash) -> bool:
    return hmac.compare_digest(_scrypt(pin, known.salt, known.cost), known.scrypt)


def wait_s(failures: int) -> float:
    """It has a ceiling, because someone else's guessing must not shut a nurse out for a shift."""
    if failures < _FREE_GUESSES:
        return 0.0
    return min(_LONGEST_WAIT_S, _FIRST_WAIT_S * 2.0 ** min(failures - _FREE_GUESSES, 10))


def _scrypt(pin: str, salt: str, cost: int) -> str:
    return hashlib.scrypt(pin.encode(), salt=salt.encode(), n=cost, r=8, p=1, dklen=32).hex()
