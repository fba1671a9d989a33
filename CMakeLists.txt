# The usual out-of-tree install. There is nothing to compile: numba does that on first use.
cmake_minimum_required(VERSION 3.16)
project(gr-nlscma NONE)

# GNU Radio is built for one interpreter, which is often not the first on the PATH.
if(NOT PYTHON_EXECUTABLE)
    find_program(PATH_PYTHON python3)
    foreach(candidate ${PATH_PYTHON} /usr/bin/python3 /usr/local/bin/python3)
        execute_process(COMMAND ${candidate} -c "from gnuradio import gr" RESULT_VARIABLE failed ERROR_QUIET)
        if(NOT failed)
            set(PYTHON_EXECUTABLE ${candidate} CACHE FILEPATH "The Python that GNU Radio is built for" FORCE)
            break()
        endif()
    endforeach()
endif()
if(NOT PYTHON_EXECUTABLE)
    message(FATAL_ERROR "No Python here imports GNU Radio. Install it, or pass -DPYTHON_EXECUTABLE=PATH.")
endif()

foreach(module numba scipy tqdm charset_normalizer platformdirs)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "import ${module}" RESULT_VARIABLE failed ERROR_QUIET)
    if(failed)
        message(WARNING "${PYTHON_EXECUTABLE} lacks ${module}, which gr-nlscma needs; `nlscma doctor` says how to get it")
    endif()
endforeach()

foreach(module matplotlib h5py)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "import ${module}" RESULT_VARIABLE failed ERROR_QUIET)
    if(failed)
        message(STATUS "${PYTHON_EXECUTABLE} lacks the extra ${module}; docs/install.md says what it is for")
    endif()
endforeach()

if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/python_dir.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
get_filename_component(PYTHON_DIR ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
message(STATUS "Installing for ${PYTHON_EXECUTABLE} into ${PYTHON_DIR}")

configure_file(cmake/nlscma.in nlscma @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/nlscma DESTINATION bin)
install(DIRECTORY python/nlscma DESTINATION ${GR_PYTHON_DIR}/gnuradio PATTERN __pycache__ EXCLUDE)
# For `nlscma examples` and `nlscma install-grc`.
install(DIRECTORY examples docs grc DESTINATION ${GR_PYTHON_DIR}/gnuradio/nlscma
    FILES_MATCHING PATTERN "*.grc" PATTERN "*.md" PATTERN "*.png" PATTERN "*.ipynb" PATTERN "*.block.yml"
    PATTERN my_scma.py PATTERN .ipynb_checkpoints EXCLUDE PATTERN __pycache__ EXCLUDE)
install(FILES CHANGELOG.md DESTINATION ${GR_PYTHON_DIR}/gnuradio/nlscma)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.block.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/nlscma
    FILES_MATCHING PATTERN "*.grc" PATTERN "*.md" PATTERN "*.ipynb" PATTERN my_scma.py
    PATTERN .ipynb_checkpoints EXCLUDE PATTERN __pycache__ EXCLUDE)

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_BINARY_DIR}/uninstall.cmake)
