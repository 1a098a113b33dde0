import types

import pytest

from sppmpi.cli import doctor
from sppmpi.parallel import launcher

UBUNTU = "--with-libfabric=/usr --with-pmix=/usr/lib/x86_64-linux-gnu/pmix2 --with-device=ch4:ucx"


@pytest.fixture
def build_mpich(monkeypatch):
    def build(options):
        library = types.SimpleNamespace(
            get_vendor=lambda: ("MPICH", (4, 2, 0)),
            Get_library_version=lambda: f"MPICH Version:\t4.2.0\nMPICH configure:\t{options}\nMPICH CC:\tgcc\n",
            COMM_WORLD=types.SimpleNamespace(size=1),
        )
        for module in (launcher, doctor):
            monkeypatch.setattr(module, "mpi", lambda: library)

    for name in ("SLURM_MPI_TYPE", launcher.ALONE):
        monkeypatch.delenv(name, raising=False)
    return build


@pytest.mark.parametrize(
    ("options", "plugin"),
    [
        (UBUNTU, "pmix"),
        ("--with-pmix", "pmix"),
        ("'--with-pmi=pmix' '--with-pm=none'", "pmix"),
        ("--with-pmilib=pmix", "pmix"),
        ("--with-pmix=/nobackup/pmix", "pmix"),
        ("--with-device=ch4:ucx,ofi --with-pm=hydra:gforker", "pmi2"),
        ("--without-pmix", "pmi2"),
        ("--with-pmix=no", "pmi2"),
        ("--with-pmi=pmi2 --prefix=/opt/no-pmix", "pmi2"),
    ],
)
def test_the_plugin_for_srun_follows_how_mpich_was_built(build_mpich, options, plugin):
    build_mpich(options)
    assert launcher.srun_plugin() == plugin


@pytest.mark.parametrize(("options", "advice"), [(UBUNTU, "Open MPI's mpirun"), ("", "that library's mpirun")])
def test_the_advice_on_a_wrong_launcher_names_one_that_works(build_mpich, monkeypatch, options, advice):
    build_mpich(options)
    monkeypatch.setenv("PMI_SIZE", "2")
    assert f"start them with {advice}" in launcher.launcher_problem()


@pytest.mark.parametrize(
    ("options", "banner", "faults", "notes"),
    [(UBUNTU, "mpirun (Open MPI) 4.1.6", 0, 0), (UBUNTU, "HYDRA", 0, 1), ("", "Open MPI", 1, 0), ("", "HYDRA", 0, 0)],
)
def test_the_doctor_knows_which_mpirun_fits(build_mpich, monkeypatch, tmp_path, options, banner, faults, notes):
    build_mpich(options)
    (tmp_path / "mpirun").write_text(f"#!/bin/sh\necho '{banner}'\n")
    (tmp_path / "mpirun").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    doctor._check_mpi({}, problems := [], advice := [])
    assert (len(problems), len(advice)) == (faults, notes)
