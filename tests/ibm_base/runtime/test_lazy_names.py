import ast
import inspect
import subprocess
import sys

import pytest

import ibm
import ibm_translate
import symmetrize

PACKAGES = [ibm, ibm_translate, symmetrize]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_listed_and_can_be_imported(package):
    assert all(hasattr(package, name) and name in dir(package) for name in package.__all__)
    with pytest.raises(AttributeError, match=f"'{package.__name__}' has no attribute 'no_such_name'"):
        _ = package.no_such_name


@pytest.mark.parametrize("package", PACKAGES)
def test_a_type_checker_sees_the_names_that_a_program_gets(package):
    block = next(node for node in ast.parse(inspect.getsource(package)).body if isinstance(node, ast.If))
    declared = {line.module: [each.name for each in line.names] for line in block.body}
    assert declared == package._NAMES_BY_MODULE


def test_the_aligners_command_does_not_import_the_tools_for_links():
    program = "import sys, ibm_cli.align; assert not {'symmetrize.api', 'symmetrize.tools'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", program], check=True)
