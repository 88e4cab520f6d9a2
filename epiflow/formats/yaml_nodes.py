"""From YAML text to nodes: by libyaml where that gives the same, since it is ten times faster."""

import re
from contextlib import suppress

import yaml

# Where libyaml accepts more than PyYAML, or reads it otherwise.
_DISPUTED = re.compile(r"[?!\ufeff]|[|>][-+\d]*#")


def compose(text: str) -> yaml.Node | None:
    """Errors are always in PyYAML's words."""
    if yaml.__with_libyaml__ and not _DISPUTED.search(text):
        with suppress(yaml.YAMLError, UnicodeError):
            return _Composer(text).get_single_node()
    return yaml.compose(text, Loader=yaml.BaseLoader)


class _Composer(yaml.composer.Composer, yaml.resolver.BaseResolver):
    """PyYAML's composer on libyaml's events. The one in C would crash on deep nesting."""

    def __init__(self, text: str) -> None:
        yaml.composer.Composer.__init__(self)
        yaml.resolver.BaseResolver.__init__(self)
        parser = yaml.CBaseLoader(text)
        self.check_event, self.peek_event = parser.check_event, parser.peek_event
        self.get_event = parser.get_event
