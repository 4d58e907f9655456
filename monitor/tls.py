"""TLS for the listeners that offer it."""

import ssl

from monitor.errors import MonitorError


def server_context(cert_file: str, key_file: str, section: str) -> ssl.SSLContext | None:
    """None if the configuration's `section` names no certificate."""
    if not (cert_file or key_file):
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(cert_file, key_file or None, password="")
    except OSError as error:
        raise MonitorError(f"cannot use {section}.tls_cert_file and tls_key_file: {error}") from None
    return context
