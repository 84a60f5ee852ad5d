import subprocess
import sys


def test_the_library_the_commands_and_the_workers_load_no_plotting_package():
    code = "import sys, rsd_explore.cli, rsd_explore.plots.page.run\n"
    code += "print(*{'panel', 'holoviews', 'bokeh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
