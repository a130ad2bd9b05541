import datetime
import ipaddress
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def _subject(common_name):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])


def _alternative_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


class Authority:
    """A throwaway CA, whose certificate is in `file`."""

    def __init__(self, folder):
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _subject(f"Test CA {x509.random_serial_number():x}")
        self.file = folder / "ca.pem"
        self.file.write_bytes(self._sign(self._name, self._key, x509.BasicConstraints(True, None), days=30))

    def issue(self, names=LOOPBACK_NAMES, days=30):
        """Returns the paths of a new certificate and its key. With days=-1 it has expired."""
        key = ec.generate_private_key(ec.SECP256R1())
        extension = x509.SubjectAlternativeName([_alternative_name(name) for name in names])
        stem = self._folder / f"{x509.random_serial_number():x}"
        certificate_file, key_file = stem.with_suffix(".pem"), stem.with_suffix(".key")
        certificate_file.write_bytes(self._sign(_subject(names[0]), key, extension, days))
        key_file.write_bytes(key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return certificate_file, key_file

    def server_context(self, names=LOOPBACK_NAMES, days=30):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self.issue(names, days))
        return context

    def _sign(self, subject, key, extension, days):
        now = datetime.datetime.now(datetime.timezone.utc)
        builder = x509.CertificateBuilder(self._name, subject, key.public_key(), x509.random_serial_number())
        builder = builder.not_valid_before(now - datetime.timedelta(2)).not_valid_after(now + datetime.timedelta(days))
        builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        return builder.sign(self._key, hashes.SHA256()).public_bytes(PEM)
