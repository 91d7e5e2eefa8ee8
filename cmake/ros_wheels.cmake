# The message packages of the ROS wheels list include folders of the machine that built them, and CMake
# refuses an imported target with a missing folder. In a ROS distribution none is missing, and nothing changes.
function(drop_missing_include_folders)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
    foreach(folder IN LISTS folders)
      if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
        list(REMOVE_ITEM folders "${folder}")
      endif()
    endforeach()
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endforeach()
endfunction()

# rosidl exports NumPy's include folder, and CMake refuses to export a folder of the source tree. That is
# where NumPy lies when the environment is the checkout's .venv.
function(keep_numpy_out_of_the_export)
  set(target ${PROJECT_NAME}__rosidl_generator_py)
  get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  list(FILTER folders EXCLUDE REGEX "/numpy/_?core/include$")
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${folders}")
endfunction()

# Deferred, because rosidl's generators go on finding packages until the end of the project.
cmake_language(DEFER CALL drop_missing_include_folders)
cmake_language(DEFER CALL keep_numpy_out_of_the_export)
