"""A certificate, as the other end will judge it. Python reads one only in a handshake."""

import ssl
import time
from contextlib import suppress

from monitor.errors import MonitorError
from monitor.tls import server_context

_DATES_AND_NAMES = (9, 10, 62, 64)  # OpenSSL's: not yet valid, expired, another host, another address


def days_left(cert_file: str, key_file: str, name: str | None) -> float | None:
    """Raises if it is out of date or not for `name`. None if it cannot be told. Any signer will do."""
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname = bool(name)
    trusting.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    try:
        if not (serving := server_context(cert_file, key_file, "")):
            return None
        trusting.load_verify_locations(cert_file)
        client = trusting.wrap_bio(back, there, server_hostname=name)
        for side in (client, serving.wrap_bio(there, back, server_side=True)) * 3:
            with suppress(ssl.SSLWantReadError):
                side.do_handshake()
        until = str((client.getpeercert() or {})["notAfter"])
    except (MonitorError, OSError, ValueError) as error:
        if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _DATES_AND_NAMES:
            raise MonitorError(f"{cert_file}: {error.verify_message.rstrip('.')}. Get a new one") from None
        return None
    return (ssl.cert_time_to_seconds(until) - time.time()) / 86_400
