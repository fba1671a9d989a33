"""Other programs' packets through the two-way cell: IP by a TUN device, or datagrams by UDP ports on loopback.

It knows nothing of samples, codes, radios or GNU Radio: it only gives a station packets, and takes them from it.
"""

from .bridge import Bridge
from .ip import IpPort, Subnet
from .udp import UdpPort

__all__ = ["Bridge", "IpPort", "Subnet", "UdpPort"]
