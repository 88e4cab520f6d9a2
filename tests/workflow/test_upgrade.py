"""A folder that the first release made and ran, before and after `epiflow upgrade`."""

import fcntl
import shutil

import pytest
import yaml

from epiflow.cli import main
from epiflow.workflow import template

from support import ROOT

# Made by `epiflow init`, and run on a sweep, a fit to synthetic counts and a study from that fit.
ARCHIVE = ROOT / "tests/workflow/fixtures/first_release_project.tar.xz"
SLURM = "workflow/profiles/slurm/config.yaml"
GENERIC = "workflow/profiles/generic/config.yaml"
SCRIPT = "workflow/profiles/generic/scheduler.sh"
DEFAULT = "profiles/default/config.yaml"
BACKUP = "before-upgrade-1"


@pytest.fixture
def old(project):
    shutil.rmtree(project.folder)
    shutil.unpack_archive(ARCHIVE, project.folder, filter="data")
    return project


@pytest.fixture
def upgrade(old, capsys):
    def run(*options, code=0):
        assert main(["upgrade", str(old.folder), *options]) == code
        return "".join(capsys.readouterr())

    return run


def contents(folder, pattern="*"):
    files = (path for path in folder.rglob(pattern) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def text(project, name):
    return (project.folder / name).read_text(encoding="utf-8")


def edit(project, name, before, after):
    assert before in text(project, name)
    (project.folder / name).write_text(text(project, name).replace(before, after), encoding="utf-8")


def append(project, name, more):
    with (project.folder / name).open("a", encoding="utf-8") as file:
        file.write(more)


def settings(folder, name):
    return yaml.safe_load((folder / name).read_bytes())


def test_an_old_folder_runs_with_nothing_to_compute_before_and_after(old, upgrade):
    store, cube = contents(old.folder / "results/store"), old.cube("after")
    shutil.rmtree(old.folder / "results/logs")
    for notices in (1, 0):
        (old.folder / "results/tables/after.csv").unlink()
        assert old.snakemake().count("epiflow upgrade") == notices
        assert all(study["jobs"] == 0 for study in old.plan().values())
        assert contents(old.folder / "results/store") == store
        logs = contents(old.folder / "results/logs")
        assert not [name for name in logs if name.startswith(("simulate", "estimate"))]
        assert (old.folder / "results/tables/after.csv").exists()
        assert old.cube("after").equals(cube)
        upgrade()
    assert "Nothing to be done" in old.snakemake("--dry-run")


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_an_untouched_folder_becomes_a_new_one_with_its_own_studies(
    old, upgrade, tmp_path, line_end
):
    for name, data in contents(old.folder).items():
        if not name.startswith(("results", ".snakemake")):
            (old.folder / name).write_bytes(data.replace(b"\n", line_end))
    before = contents(old.folder)
    assert "Snakefile" in upgrade("--dry-run")
    assert contents(old.folder) == before

    upgrade()
    after = contents(old.folder)
    template.create_project(tmp_path / "new")
    theirs = ("results", ".snakemake", "config/config.yaml", "config/examples")
    kept = {name: data for name, data in before.items() if name.startswith(theirs)}
    assert {name: after[name] for name in kept} == kept
    new = contents(tmp_path / "new")
    expected = {name: data for name, data in new.items() if not name.startswith(theirs)} | kept
    assert after.keys() == expected.keys()
    assert all(after[name].split() == expected[name].split() for name in after)
    assert "is up to date" in upgrade()
    assert contents(old.folder) == after


def test_own_rules_includes_and_hooks_still_take_effect(old, upgrade):
    edit(old, "Snakefile", "        everything,\n", '        everything,\n        "all.txt",\n')
    edit(old, "Snakefile", "\n\nrule all:", '\ninclude: "workflow/rules/mine.smk"\n\nrule all:')
    edit(old, "Snakefile", "    start_run()\n", '    start_run()\n    shell("touch started")\n')
    edit(old, "Snakefile", "\n\n\nonerror:", '\n    shell("touch ended")\n\n\nonerror:')
    edit(old, "Snakefile", "from snakemake", "# Für Zoë\nWORD = 'hello'\nfrom snakemake")
    append(
        old,
        "Snakefile",
        "\nrule join:\n"
        "    input: expand('{name}.rows', name=sweep.studies), 'word.txt'\n"
        "    output: 'all.txt'\n"
        "    shell: 'cat {input} > {output}'\n",
    )
    mine = (
        "rule rows:\n"
        "    input: table=paths.TABLE, rest=everything\n"
        "    output: '{study}.rows'\n"
        "    conda: '../../environment.yml'\n"
        "    shell: 'wc -l < {input.table} > {output}'\n"
    )
    append(old, "workflow/rules/mine.smk", mine)
    word = "rule word:\n    output: 'word.txt'\n    shell: 'echo {WORD} > {output}'\n"
    append(old, "workflow/rules/draw.smk", f"\n\n{word}")
    before = contents(old.folder)

    assert "look into" not in upgrade()
    edited = ("Snakefile", "workflow/rules/draw.smk")
    assert contents(old.folder / BACKUP) == {name: before[name] for name in edited}
    assert contents(old.folder / "workflow/rules") == {
        "mine.smk": mine.encode(),
        "draw.smk": word.encode(),
    }
    assert "# Für Zoë" in text(old, "Snakefile")
    assert (old.folder / "environment.yml").exists()
    after = contents(old.folder)
    assert "is up to date" in upgrade()
    assert contents(old.folder) == after

    assert "epiflow upgrade" not in old.snakemake()
    assert text(old, "all.txt").split() == ["4", "3", "hello"]
    assert {"started", "ended"} <= {path.name for path in old.folder.iterdir()}


def test_what_cannot_be_carried_over_is_named_and_kept(old, upgrade):
    edit(old, "workflow/rules/simulate.smk", "threads: 1", "threads: 4")
    append(old, "workflow/report/table.rst", "Our caption.\n")
    append(old, "Snakefile", "\nrule mine:\n    message: f'{len(project().targets())}'\n")
    before = contents(old.folder)
    said = upgrade()
    for name in ("workflow/rules/simulate.smk", "workflow/report/table.rst"):
        assert not (old.folder / name).exists()
        assert (old.folder / BACKUP / name).read_bytes() == before[name]
        assert f"{BACKUP}/{name}" in said
    assert "`rule simulate` no longer apply" in said
    assert "Snakefile: this uses project" in said


def test_an_own_overview_stays_the_reports(old, upgrade):
    append(old, "workflow/report/overview.rst", "Our project.\n")
    upgrade()
    assert list(contents(old.folder / "workflow/report")) == ["overview.rst"]
    assert text(old, "Snakefile").endswith('report: "workflow/report/overview.rst"\n')


def test_profiles_keep_the_users_keys_and_comments_and_gain_ours(old, upgrade):
    edit(old, SLURM, "jobs: unlimited", "# Agreed with the admins\njobs: 40  # at most")
    edit(old, SLURM, "# default-resources:\n#   slurm_account: my_account", "default-resources:")
    edit(old, SLURM, "#   slurm_partition: my_partition", "  slurm_partition: long\n\n  qos: low")
    edit(old, SLURM, "retries: 2\n", "")
    edit(old, SLURM, "latency-wait: 60", "latency-wait: 60 # NFS")
    append(old, SLURM, "envvars:\n- HOME\n# The end\n")
    append(old, DEFAULT, "cores: 8\n")
    upgrade()

    expected = settings(ROOT, SLURM) | {"jobs": 40, "envvars": ["HOME"]}
    resources = expected.get("default-resources", {}) | {"slurm_partition": "long", "qos": "low"}
    del expected["retries"]
    assert settings(old.folder, SLURM) == expected | {"default-resources": resources}
    for comment in ("# Agreed with the admins", "# at most", "# NFS", "# The end"):
        assert comment in text(old, SLURM)
    assert settings(old.folder, DEFAULT) == settings(ROOT, DEFAULT) | {"cores": 8}
    assert contents(old.folder / BACKUP).keys() == {SLURM, DEFAULT}

    # What the user sets from now on is theirs, even if we once set it too.
    append(old, DEFAULT, "keep-incomplete: true\n")
    assert "is up to date" in upgrade()


@pytest.mark.parametrize("place", ["qsub", "qsub -V", "-j oe"])
def test_a_queue_moves_from_the_script_to_the_submit_command(old, upgrade, place):
    edit(old, SCRIPT, f"{place} ", f"{place} -q long -l 'place=a b' ")
    upgrade()
    expected = settings(ROOT, GENERIC)
    expected["cluster-generic-submit-cmd"] += " -q long -l 'place=a b'"
    assert settings(old.folder, GENERIC) == expected
    assert not (old.folder / SCRIPT).exists()
    assert (old.folder / BACKUP / SCRIPT).exists()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("nodes=1:ppn=1", "select=1"),
        ("qsub ", 'qsub -N "$3" '),
        ("set -eu", "set -eu\nmodule add x"),
    ],
)
def test_a_script_with_other_edits_stays_in_use(old, upgrade, before, after):
    edit(old, SCRIPT, before, after)
    script, commands = text(old, SCRIPT), settings(old.folder, GENERIC)
    assert "still runs your script" in upgrade()
    assert text(old, SCRIPT) == script
    for key in ("cluster-generic-submit-cmd", "cluster-generic-status-cmd"):
        assert settings(old.folder, GENERIC)[key] == commands[key]


def test_an_own_submit_command_keeps_the_status_command_that_goes_with_it(old, upgrade):
    edit(old, GENERIC, f"sh {SCRIPT} submit", "qsub -q long --")
    before = settings(old.folder, GENERIC)
    upgrade()
    after = settings(old.folder, GENERIC)
    assert all(after[key] == before[key] for key in before if key.endswith("-cmd"))
    assert (old.folder / SCRIPT).exists()


def test_own_profiles_keep_what_they_need(old, upgrade):
    for name, copy in ((GENERIC, "pbs"), (SLURM, "ours")):
        shutil.copytree((old.folder / name).parent, old.folder / "profiles" / copy)
    assert "profiles/ours/config.yaml: remove `slurm-array-jobs`" in upgrade()
    assert (old.folder / SCRIPT).exists()


def test_a_later_release_refreshes_only_untouched_files(project, monkeypatch, tmp_path, capsys):
    later = shutil.copytree(project.folder, tmp_path / "later")
    for name in (SLURM, DEFAULT, "config/README.md", "config/config.yaml"):
        (later / name).write_text("# Later\n")
    monkeypatch.setattr(template, "bundled", lambda: later)
    append(project, DEFAULT, "cores: 8\n")
    before = contents(project.folder)
    assert main(["upgrade", str(project.folder)]) == 0
    assert contents(project.folder) == before | dict.fromkeys(
        (SLURM, "config/README.md"), b"# Later\n"
    )


@pytest.mark.parametrize(("name", "damage"), [("Snakefile", "x = (\n"), (SLURM, "jobs: [\n")])
def test_a_file_that_cannot_be_read_stops_the_upgrade_before_it_starts(old, upgrade, name, damage):
    append(old, name, damage)
    before = contents(old.folder)
    assert f"{name}: " in upgrade(code=1)
    assert contents(old.folder) == before


def test_rules_shared_through_a_link_are_left_alone(old, upgrade, tmp_path):
    shared = (old.folder / "workflow").rename(tmp_path / "shared")
    (old.folder / "workflow").symlink_to(shared)
    before = contents(tmp_path)
    assert "replace the link with a copy" in upgrade(code=1)
    assert contents(tmp_path) == before


def test_a_folder_in_use_is_left_alone(old, upgrade):
    before = contents(old.folder)
    with (old.folder / "results/.lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run is using this folder" in upgrade(code=1)
    assert contents(old.folder) == before


def test_other_folders_are_refused(tmp_path, capsys):
    (tmp_path / "Snakefile").write_text("rule a:\n    shell: 'true'\n")
    for folder, message in [
        (tmp_path, "no Snakefile here that uses epiflow"),
        (tmp_path / "missing", "no Snakefile here that uses epiflow"),
        (ROOT, "a checkout of epiflow itself"),
    ]:
        assert main(["upgrade", "--dry-run", str(folder)]) == 1
        assert message in capsys.readouterr().err
