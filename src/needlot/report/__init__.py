"""Every sentence, table, chart and page that shows a result. Nothing here computes a statistic."""

import lazy_loader

# The names in __init__.pyi are those that results reach through `needlot.shown`. Each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
