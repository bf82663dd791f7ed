"""A small OpenID Connect provider on loopback, whose habits a test chooses."""

import json
import secrets
import ssl
import threading
import time
from base64 import b64decode
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from ipaddress import ip_address
from urllib.parse import parse_qsl, unquote_plus, urlsplit

from authlib.oauth2.rfc7636 import create_s256_code_challenge
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from joserfc import jwt
from joserfc.jwk import ECKey

KEY = ECKey.generate_key("P-256", auto_kid=True)


class SmallProvider(HTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.issuer = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.client = ("desk", "a-client-secret")
        self.accepts = "decoded"  # or "typed", "post" or "public"
        self.spends_code_on_refusal = False
        self.metadata, self.claims = {}, {}
        self.token_answer = None
        self.key = KEY
        self.token_requests = 0
        self._grants = {}
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def approve(self, address):
        """What the browser brings back once its user has signed in."""
        asked = dict(parse_qsl(urlsplit(address).query))
        code = secrets.token_hex(12)
        self._grants[code] = asked
        return {"code": code, "state": asked["state"]}

    def configuration(self):
        return {
            "issuer": self.issuer,
            "authorization_endpoint": f"{self.issuer}/authorize",
            "token_endpoint": f"{self.issuer}/token",
            "jwks_uri": f"{self.issuer}/keys",
            "id_token_signing_alg_values_supported": ["ES256"],
            **self.metadata,
        }

    def tokens(self, authorization, form):
        self.token_requests += 1
        if self.token_answer:
            return self.token_answer
        if form["code"] not in self._grants:
            return 400, {"error": "invalid_grant"}
        if self._credentials(authorization, form) != self.client:
            if self.spends_code_on_refusal:
                del self._grants[form["code"]]
            return 401, {"error": "invalid_client", "error_description": f"{authorization} {form}"}
        asked = self._grants.pop(form["code"])
        proof = create_s256_code_challenge(form["code_verifier"])
        if (proof, form["redirect_uri"]) != (asked["code_challenge"], asked["redirect_uri"]):
            return 400, {"error": "invalid_grant"}
        now = int(time.time())
        claims = {"iss": self.issuer, "sub": "sub-bea", "aud": self.client[0], "iat": now, "exp": now + 60}
        claims |= {"nonce": asked["nonce"], **self.claims}
        claims = {name: value for name, value in claims.items() if value is not None}
        id_token = jwt.encode({"alg": "ES256", "kid": KEY.kid}, claims, self.key)
        return 200, {"access_token": "an-access-token", "token_type": "Bearer", "id_token": id_token}

    def _credentials(self, authorization, form):
        if self.accepts in ("post", "public"):
            return None if authorization else (form.get("client_id"), form.get("client_secret"))
        if not authorization or "client_secret" in form:
            return None
        parts = b64decode(authorization.removeprefix("Basic ")).decode("latin-1").split(":", 1)
        return tuple(map(unquote_plus, parts) if self.accepts == "decoded" else parts)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        keys = {"keys": [KEY.as_dict(private=False)]}
        self._answer(200, keys if self.path == "/keys" else self.server.configuration())

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self._answer(*self.server.tokens(self.headers["Authorization"], form))

    def _answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


def company_certificates(folder):
    """Returns a root certificate's file, and a server's TLS settings with a certificate that it has signed."""
    root_key, server_key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    root_name, now = x509.Name.from_rfc4514_string("CN=Example Brokers Root"), datetime.now(UTC)

    def signed(name, key, *extensions):
        builder = x509.CertificateBuilder(
            issuer_name=root_name,
            subject_name=name,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(days=1),
            not_valid_after=now + timedelta(days=1),
        )
        identifiers = (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(root_key.public_key()),
        )
        for extension in (*extensions, *identifiers):
            builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        return builder.sign(root_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)

    signs_certificates = x509.KeyUsage(
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=True,
        encipher_only=False,
        decipher_only=False,
    )
    root, chain = folder / "root.pem", folder / "server.pem"
    root.write_bytes(signed(root_name, root_key, x509.BasicConstraints(True, None), signs_certificates))
    host = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    private = server_key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    chain.write_bytes(signed(x509.Name.from_rfc4514_string("CN=provider"), server_key, host) + private)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(chain)
    return root, tls
