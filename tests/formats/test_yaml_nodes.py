import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from epiflow.formats.yaml_nodes import compose

PIECES = [*"a1é:,{}[] #?!*&>|%'\"\n\ufeff", ": ", "- ", "\n  ", "k: "]


def outcome(read, text):
    try:
        return shape(read(text))
    except (yaml.YAMLError, RecursionError) as error:
        return type(error)


def shape(node):
    if isinstance(node, yaml.ScalarNode):
        return node.value, bool(node.style)
    parts = node if isinstance(node, tuple) else node and node.value
    return parts and [shape(part) for part in parts]


@settings(max_examples=300)
@given(st.sampled_from(["%s", "[%s]", "{a: %s}"]), st.lists(st.sampled_from(PIECES), max_size=6))
def test_libyaml_changes_no_reading(frame, pieces):
    text = frame % "".join(pieces)
    assert outcome(compose, text) == outcome(lambda x: yaml.compose(x, yaml.BaseLoader), text)


def test_deep_nesting_is_an_error_and_no_crash():
    assert outcome(compose, "[" * 500_000) is RecursionError
