import pytest
from private_network import CONTAINER, PrivateNetwork

# What Docker's default profile forbids of the calls that matter here, and what older or stricter ones add.
RESTRICTIONS = {"host": [], "container": [*CONTAINER, "pidfd_getfd,unshare,setns,io_uring_setup,process_vm_writev"]}


@pytest.fixture
def network(ouli, authority):
    with PrivateNetwork(ouli, authority) as private:
        yield private


@pytest.fixture(params=RESTRICTIONS)
def any_network(request, network):
    """Runs the test as on a host, and again with Ouli under a container's seccomp filter."""
    network.prefix += RESTRICTIONS[request.param]
    return network
