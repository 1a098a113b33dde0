# Makes the Python environments; sourced by the other scripts, from the top of the checkout.
# The two MPI stacks cannot share one: parallel h5py aborts beside the mpich wheel.

unset PYTHONDONTWRITEBYTECODE  # or each of the tests' many processes would compile the package again

new_environment() {
    "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        { echo "sppmpi needs Python 3.11 or newer; set PYTHON to one" >&2; exit 1; }
    [ -x "$1/bin/pip" ] || "${PYTHON:-python3}" -m venv "$1"
}

# pip takes seconds even with nothing to do, so remember what was installed.
install_extras() {
    local stamp="$1/installed-$2"
    if ! cmp -s setup.cfg "$stamp"; then
        echo "Installing sppmpi[$2] into $1"
        "$1/bin/pip" install --quiet --disable-pip-version-check --editable ".[$2]" \
            --config-settings editable_mode=compat  # or the clone's own folder could shadow the package
        cp setup.cfg "$stamp"
    fi
}

mpich_environment() {
    new_environment .venv
    install_extras .venv "mpich${1:+,$1}"
}

has_parallel_hdf5() {
    mpicc --showme:version 2>/dev/null | grep -q "Open MPI" && pkg-config --exists hdf5-openmpi 2>/dev/null
}

parallel_h5py() {
    new_environment .venv-openmpi
    if ! .venv-openmpi/bin/python -c 'import h5py; assert h5py.get_config().mpi' 2>/dev/null; then
        echo "Building h5py against parallel HDF5, which takes about two minutes"
        local pip=(.venv-openmpi/bin/pip install --quiet --disable-pip-version-check)
        "${pip[@]}" --upgrade mpi4py numpy cython 'setuptools>=77' pkgconfig packaging
        CFLAGS="-O1 -g0" CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
            "${pip[@]}" --force-reinstall --no-deps --no-cache-dir --no-build-isolation --no-binary=h5py h5py
    fi
}

openmpi_environment() {
    parallel_h5py
    install_extras .venv-openmpi test
}
