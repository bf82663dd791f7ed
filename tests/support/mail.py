"""A real mail server on loopback."""

import ipaddress
import socket
import ssl
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from app.cli.mail_options import mail_config

DESK_URL = "https://desk.example.com"


class MailServer:
    def __init__(self, **options):
        self.options = options
        self.received = []  # as it came over the wire, with its recipients
        self.refused_addresses = set()
        self._controller = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def start(self):
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="mail.example.com", **self.options)
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def config(self, **changes):
        usual = {"host": "127.0.0.1", "port": self.port, "security": "none"}
        return mail_config(**usual | changes, sender="desk@example.com", public_url=DESK_URL)

    def messages(self, address):
        return [message_from_bytes(raw, policy=policy.default) for to, raw in self.received if to == [address]]

    def subjects(self, address):
        return [message["Subject"].removeprefix("Crossdesk: ") for message in self.messages(address)]

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address in self.refused_addresses:
            return "550 No such <mailbox>"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.received.append((envelope.rcpt_tos, envelope.content))
        return "250 OK"


def self_signed(folder, address="127.0.0.1"):
    """A server's TLS context, and the file of its certificate."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=Sample mail server")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    return context, folder / "cert.pem"
