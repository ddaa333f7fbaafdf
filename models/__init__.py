"""Material: volume elements, homogenization, the network and its training."""
