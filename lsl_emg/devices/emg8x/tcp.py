"""The TCP connection to a board."""

from lsl_emg.devices.tcp import Peer, TcpConnection, split_address

DEFAULT_PORT = 3000

_BOARD = Peer(
    "an EMG8x board",
    if_unreachable="Check that it is on and on this network, and look up its address in your "
    "router. If it stays away, reset it: it gives up joining the Wi-Fi after ten tries.",
    if_lost="Check its power and Wi-Fi.",
)


def parse_address(text: str) -> tuple[str, int]:
    return split_address(text, DEFAULT_PORT)


class TcpLink(TcpConnection):
    def __init__(self, host: str, port: int) -> None:
        super().__init__(host, port, _BOARD)
