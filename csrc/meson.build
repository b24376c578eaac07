# The layers, lowest first. Each uses only those before it in this list.
core_sources = files(
  'base/arena.c',
  'base/context.c',
  'base/encoding.c',
  'base/machine.c',
  'base/text.c',
  'matrix/colouring.c',
  'matrix/matrix.c',
  'matrix/normal.c',
  'matrix/storage_import.c',
  'matrix/storage_values.c',
  'matrix/structure.c',
  'linalg/band_solver.c',
  'linalg/bidiagonal_solver.c',
  'linalg/covariance.c',
  'linalg/dense.c',
  'linalg/dense_solver.c',
  'linalg/face.c',
  'linalg/linear_solver.c',
  'linalg/metric.c',
  'linalg/qr.c',
  'linalg/quadratic.c',
  'linalg/sparse/approximate_cholesky.c',
  'linalg/sparse/bandwidth.c',
  'linalg/sparse/blocks.c',
  'linalg/sparse/general.c',
  'linalg/sparse/minimum_degree.c',
  'linalg/sparse/outer_product.c',
  'linalg/sparse/reduced.c',
  'linalg/sparse/schur.c',
  'linalg/sparse/supernodal.c',
  'linalg/sparse/symbolic.c',
  'linalg/sparse_solver.c',
  'linalg/svd_solver.c',
  'steps/box.c',
  'steps/confinement.c',
  'steps/dogleg.c',
  'steps/lanczos.c',
  'steps/line_search.c',
  'steps/minimizer.c',
  'steps/norm.c',
  'steps/regularization.c',
  'steps/secular.c',
  'steps/trust_region.c',
  'models/dynamic.c',
  'models/factorized.c',
  'models/hybrid.c',
  'models/model.c',
  'models/root.c',
  'models/secant_tensor.c',
  'models/secant_term.c',
  'models/structured.c',
  'models/taylor.c',
  'models/tensor.c',
  'iteration/allowance.c',
  'iteration/assembly.c',
  'iteration/curvature.c',
  'iteration/derivatives.c',
  'iteration/differences.c',
  'iteration/iteration.c',
  'iteration/judge.c',
  'iteration/method.c',
  'iteration/point_phases.c',
  'iteration/record.c',
  'iteration/report.c',
  'iteration/spacing.c',
  'iteration/stall.c',
  'iteration/step_phases.c',
  'iteration/stopping.c',
  'iteration/tensor_step.c',
  'api/batch.c',
  'api/control_table.c',
  'api/controls.c',
  'api/loss.c',
  'api/session.c',
  'api/specfile.c',
  'api/translation.c',
)

core_arguments = ['-D_DEFAULT_SOURCE', cc.get_supported_arguments('-ffp-contract=fast')]
cholmod = dependency('CHOLMOD', required: false, method: 'pkg-config')
if get_option('cholmod').disabled()
  cholmod = dependency('', required: false)
elif not cholmod.found() # SuiteSparse has pkg-config files only from version 7
  cholmod = cc.find_library('cholmod', required: get_option('cholmod'))
endif
if cholmod.found()
  core_sources += files('linalg/sparse/cholmod.c')
endif

configure_file(
  output: 'build_options.h',
  configuration: {
    'NLS_CHOLMOD': cholmod.found(),
    'NLS_CHOLMOD_IN_FOLDER': cholmod.found() and cc.has_header('suitesparse/cholmod.h'),
    'NLS_SANITIZED': 'address' in get_option('b_sanitize'),
  },
)

core = static_library(
  'core',
  core_sources,
  include_directories: includes,
  c_args: core_arguments,
  dependencies: [math, cholmod],
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
