"""Real servers for tests and benchmarks, on 127.0.0.1 and a free port."""

import ipaddress
import shutil
import socket
import subprocess
import time
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from heatloop.bridge.url import free_port

USER, PASSWORD = "operator", "s3cret-pässword"


def find_program(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        raise FileNotFoundError(f"{names[0]} is not installed")
    return path


def until(condition, seconds=60):
    """Wait for something that must happen. The limit only keeps a broken test from hanging."""
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return result


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def write_certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, and its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    hour, address = timedelta(hours=1), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - hour, now + hour)
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, paths = serialization.Encoding.PEM, (folder / f"{name}.pem", folder / f"{name}.key")
    paths[0].write_bytes(certificate.public_bytes(pem))
    paths[1].write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return paths


class Mosquitto:
    """If `secure`, with TLS and a password. `link` has the settings that reach it."""

    def __init__(self, program, folder, secure=False):
        folder.mkdir(exist_ok=True)
        self.port, self.link = free_port(), {}
        self.url = f"{'mqtts' if secure else 'mqtt'}://127.0.0.1:{self.port}"
        lines = [f"listener {self.port} 127.0.0.1", "user root", "set_tcp_nodelay true"]
        lines.append(f"allow_anonymous {'false' if secure else 'true'}")
        if secure:
            certificate, key = write_certificate(folder, "broker")
            users = folder / "users"
            subprocess.run(
                [program("mosquitto_passwd"), "-c", "-b", users, USER, PASSWORD], check=True
            )
            (folder / "password").write_text(PASSWORD + "\n", encoding="utf-8")
            lines += [f"certfile {certificate}", f"keyfile {key}", f"password_file {users}"]
            self.link = {"user": USER, "password_file": folder / "password", "ca_file": certificate}
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self._command = [
            program("mosquitto", "/usr/sbin/mosquitto"),
            "-c",
            folder / "mosquitto.conf",
        ]
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        until(lambda: listens(self.port))

    def kill(self):
        self._process.kill()
        self._process.wait()

    close = kill
