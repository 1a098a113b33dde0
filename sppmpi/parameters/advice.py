"""The names that other programs and papers give the parameters, and advice for a user who brings one."""

_CALLED = {
    "n": "particles nparticles numparticles numberofparticles npart natoms agents nagents",
    "density": "rho rho0 ρ numberdensity",
    "box": "l lx ly lz size side length boxsize boxlength systemsize",
    "dimension": "dim dims ndim ndims dimensions",
    "speed": "v v0 vel velocity",
    "radius": "r r0 rc rcut cutoff epsilon ε interactionradius interactionrange",
    "eta": "η noisestrength noiseamplitude",
    "gamma": "γ",
    "diffusion": "d dr drot dtheta rotationaldiffusion",
    "dt": "timestep deltat δt stepsize",
    "steps": "nsteps numsteps nstep iterations niter timesteps",
    "neighbours": "k knn nneighbors nneighbours",
    "angle_bins": "bins",
    "seed": "randomseed rngseed randomstate",
    "observe_every": "thermo logevery sampleevery measureevery",
    "snapshot_every": "dump dumpevery saveevery",
    "burn_in": "warmup equilibration thermalization thermalisation",
    "replicas": "repeats runs seeds realizations realisations",
    "output": "out outdir outputdir folder",
}
_CORES = "sppmpi uses one core for each MPI rank, so for four cores put mpirun -n 4 before sppmpi or python"
_EXPLAINED = {
    _CORES: "thread threads core cores cpu cpus worker workers proc procs process processes processors rank ranks "
    "job jobs j task tasks nodes parallel mpi omp openmp ompnumthreads nt",
    f"{_CORES}. The number of particles is n": "np",
    f"there is no code for a GPU. {_CORES}": "gpu gpus cuda device",
    "the number of steps is steps, and the time step is dt": "step",
    "give the length of the run as steps, each of which takes the time dt": "time tmax tend tfinal totaltime duration",
    "give density, the number of particles per area or volume": "phi φ packingfraction areafraction volumefraction",
    "the box is periodic, except along the axes that walls names": "pbc periodic boundary boundaries bc",
}
_PARAMETERS = {word: name for name, words in _CALLED.items() for word in words.split()}
_ADVICE = {word: advice for advice, words in _EXPLAINED.items() for word in words.split()}
ABOUT_DT = "Dt is read as the time step dt; a translational diffusion is a constant of a rule, such as abp's D_t"


def _plain(key: str) -> str:
    return "".join(filter(str.isalnum, key.lower()))


def usual_meaning(key: str) -> str | None:
    """Give the parameter that goes by this name elsewhere."""
    return _PARAMETERS.get(_plain(key))


def advice_on(key: str) -> str | None:
    """Say what to do about a name that no one parameter stands for. A count may have a prefix, as n_jobs does."""
    stems = (_plain(key).removeprefix(prefix) for prefix in ("", "n", "num", "max", "use"))
    return next((_ADVICE[stem] for stem in stems if stem in _ADVICE), None)
