from pathlib import Path

import needlot as nl


def test_other_packages_do_not_reach_into_a_formulation():
    source = Path(nl.__file__).parent
    files = [*source.rglob("*.py"), *source.rglob("*.html")]
    users = {path.relative_to(source) for path in files if ".formulation" in path.read_text(encoding="utf-8")}
    # `Rivals.formulation` is a field of a public class.
    assert {path.as_posix() for path in users if path.parts[0] != "design"} == {"compare/rivals.py"}
