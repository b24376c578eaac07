lapack = dependency('openblas', required: false)
lapack = lapack.found() ? [lapack] : [dependency('lapack'), dependency('blas')]

library_sources = files('host.c', 'setup.c', 'solve.c')
libnls = shared_library(
  'nls',
  library_sources,
  include_directories: includes,
  c_args: '-DNLS_EXPORT',
  link_with: core,
  dependencies: [lapack, math],
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  install: true,
)
install_headers('../../include/nls.h')
import('pkgconfig').generate(libnls, description: 'Nonlinear least squares')
