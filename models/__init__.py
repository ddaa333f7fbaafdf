"""Material: volume elements, homogenization, the network and its training."""

from lattopt.models.model import SHIPPED, Model, load_model

__all__ = ["SHIPPED", "Model", "load_model"]
