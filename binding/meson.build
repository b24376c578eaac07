python = import('python').find_installation(pure: false)
if python.get_variable('Py_GIL_DISABLED', 0) == 1
  error(
    'nls does not support free-threaded Python: its extensions use the stable ABI, and rely on the',
    'GIL. Install it in a standard build of Python.',
  )
endif

# The generator is run through this Python, as its script need not be on the PATH.
run_generator = '''from importlib.metadata import entry_points
[script] = entry_points(group="console_scripts", name="cffi-gen-src")
script.load()()'''.replace('\n', '; ')

generated = custom_target(
  input: 'declarations.py',
  output: '_nls_core.c',
  command: [python, '-c', run_generator, 'exec-python', '@INPUT@', '@OUTPUT@'],
  depend_files: files(
    '../include/nls.h',
    '../csrc/base/ending.h',
    '../csrc/base/context.h',
    '../csrc/matrix/storage.h',
    '../csrc/linalg/covariance.h',
    '../csrc/linalg/sparse_covariance.h',
    '../csrc/steps/problem.h',
    '../csrc/api/controls.h',
    '../csrc/drivers/diagnosis.h',
    '../csrc/api/loss.h',
    '../csrc/api/specfile.h',
    '../csrc/api/session.h',
    '../csrc/drivers/batch.h',
    '../csrc/tape/tape.h',
    '../csrc/drivers/term.h',
    '../csrc/drivers/passes.h',
    '../csrc/drivers/driver.h',
    'binding.h',
  ),
)

digest = custom_target(
  input: '../nls/_solver/build.py',
  output: 'digest.c',
  command: [python, '-I', '@INPUT@', '@OUTPUT@'],
  build_always_stale: true,
)

# The extensions have top-level names, so that a checkout's copy of the package finds them too.
python.extension_module(
  '_nls_core',
  [generated, digest, 'binding.c'],
  include_directories: includes,
  link_with: core,
  dependencies: math,
  limited_api: '3.11',
  install: true,
)
python.extension_module(
  '_nls_evaluation',
  'evaluation.c',
  include_directories: includes,
  limited_api: '3.11',
  install: true,
)
install_subdir(
  '../nls',
  install_dir: python.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: '__pycache__',
)
