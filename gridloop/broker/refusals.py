"""Why a broker cannot be used, in words that name the fix."""

import ssl

from gridloop.broker.address import BrokerAddress
from gridloop.common.errors import RunFailed

# The codes of a refused login, as paho gives them for every version of MQTT.
UNSUPPORTED_VERSION, IDENTIFIER_REJECTED, BAD_LOGIN, NOT_AUTHORIZED, UNAVAILABLE = 132, 133, 134, 135, 136
# OpenSSL's codes for a certificate that it does not accept.
_OUT_OF_DATE = {9, 10}
_WRONG_NAME = {62, 64}
_NOT_STRICT = {24, 32, *range(78, 95)}


class Refused(RunFailed):
    """The login or the certificate is wrong, so trying again will not help."""


def login_failure(address: BrokerAddress, code: int) -> Refused | ConnectionError:
    """What a refused login means. A ConnectionError may be temporary, so it is worth another try."""
    if code == UNAVAILABLE:
        return ConnectionError('it answers "Server unavailable", as one does that is starting or full')
    if code == IDENTIFIER_REJECTED:
        cause = (
            "the client: it takes neither our client id nor, what Mosquitto reports in the same way, our keep-alive; "
            "see its rules for ids, and its max_keepalive"
        )
    elif code == UNSUPPORTED_VERSION:
        cause = "MQTT 3.1.1, which gridloop speaks; allow that version there"
    elif address.username and not address.password:
        cause = "the login, which has a user name and no password; set GRIDLOOP_PASSWORD, or unset GRIDLOOP_USER"
    elif address.password:
        cause = "the login; check GRIDLOOP_USER and the password, or unset them if the broker has no password"
    else:
        cause = "the login, which has no password; set GRIDLOOP_USER, and GRIDLOOP_PASSWORD or GRIDLOOP_PASSWORD_FILE"
    return Refused(f"the broker at {address} refused {cause}")


def connection_failure(address: BrokerAddress, error: OSError) -> Refused | OSError:
    """What an error of the socket or of TLS means. An OSError may be temporary, so it is worth another try."""
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = error.verify_message.rstrip(".")
        return Refused(
            f"the certificate of the broker at {address} is not accepted: {cause}; {_certificate_fix(error)}"
        )
    if isinstance(error, ssl.SSLEOFError | ConnectionResetError):
        return hung_up(address)
    if isinstance(error, ssl.SSLError):
        return Refused(f"TLS with the broker at {address} failed: {error.reason}; {_scheme_fix(address)}")
    return error


def hung_up(address: BrokerAddress) -> ConnectionError:
    return ConnectionError(f"it hung up; {_scheme_fix(address)}")


def _scheme_fix(address: BrokerAddress) -> str:
    if address.tls:
        return "write mqtt:// if it has no TLS, and set GRIDLOOP_CERT_FILE if it wants a client certificate"
    return "write mqtts:// if it uses TLS"


def _certificate_fix(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in _OUT_OF_DATE:
        return "make a new one, or set this machine's clock"
    if error.verify_code in _WRONG_NAME:
        return "use the host name that it was made for, or make it with this one in subjectAltName"
    if error.verify_code in _NOT_STRICT:
        return (
            "it or its authority lacks an extension that Python demands from version 3.13; make the authority with "
            "-addext keyUsage=critical,digitalSignature,keyCertSign, and sign the certificate with OpenSSL 3"
        )
    return "set GRIDLOOP_CA_FILE to the authority that signed it"
