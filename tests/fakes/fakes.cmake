# The kernel's devices, its clocks and NVIDIA's libraries. A sanitizer's runtime is in the program
# that loads them, and may call them before it is ready, so they go without.
function(add_fake name)
  add_library(fake_${name} MODULE tests/fakes/${name}.c ${ARGN})
  set_target_properties(fake_${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
    C_VISIBILITY_PRESET default LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/fakes)
  target_include_directories(fake_${name} PRIVATE tests/fakes/include)
  target_compile_options(fake_${name} PRIVATE -fno-sanitize=all)
  target_link_options(fake_${name} PRIVATE -fno-sanitize=all)
endfunction()

add_fake(kernel tests/fakes/link.c)
add_fake(nvml tests/fakes/link.c)
add_fake(nscq tests/fakes/link.c)
add_fake(slow_cpu)
add_fake(clock)
add_fake(patient)
add_fake(interruption)
add_fake(bad_disk)

add_executable(firmware tests/fakes/firmware.c)
target_link_libraries(firmware PRIVATE assay_static)
set_target_properties(firmware PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/fakes)
