import pytest
from private_network import PrivateNetwork


@pytest.fixture
def network(ouli, authority):
    with PrivateNetwork(ouli, authority) as private:
        yield private
