# The first release installed core's headers side by side. Each of those names still works.

set(forwarding ${PROJECT_BINARY_DIR}/forwarding/core)

# calibrant_forward(OLD_NAME HEADERS new... [TEXT declaration])
function(calibrant_forward name)
  cmake_parse_arguments(ARG "" "TEXT" "HEADERS" ${ARGN})
  list(TRANSFORM ARG_HEADERS REPLACE ".+" "#include \"core/\\0.h\"\n")
  string(JOIN "" text ${ARG_HEADERS})
  if(ARG_TEXT)
    string(APPEND text "namespace calibrant::core { ${ARG_TEXT}; }\n")
  endif()
  file(CONFIGURE OUTPUT ${forwarding}/${name}.h CONTENT "#pragma once\n${text}")
endfunction()

foreach(header
        anchor/anchor anchor/anchor_blend base/active_group base/bucket_rows base/bytes
        base/context base/display base/grid base/pair base/portable_math base/prefetch base/random
        base/series base/utf8 groups/combination_cache groups/function_class groups/groups
        groups/vocabulary learners/conjunction_oracle learners/finite_learner
        learners/ftpl_learner learners/halfspace learners/learner learners/reduction
        measures/audit measures/measures measures/sample measures/significance state/ticket)
  get_filename_component(name ${header} NAME)
  calibrant_forward(${name} HEADERS ${header})
endforeach()
calibrant_forward(anchor_lanes HEADERS base/float8 TEXT "using Lanes = Float8")
calibrant_forward(simd HEADERS anchor/coefficient_vectors anchor_lanes base/exp_vectors
                               measures/sum_vectors)

# For projects that build Calibrant within their own. Our own sources use the new names.
if(NOT PROJECT_IS_TOP_LEVEL)
  target_include_directories(calibrant_core INTERFACE $<BUILD_INTERFACE:${forwarding}/..>)
endif()
