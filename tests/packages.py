"""Read a 3MF package with the consortium's own library."""

import lib3mf


def strictly(path):
    """The model, which must raise no warning in strict mode."""
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert reader.GetWarningCount() == 0
    return model
