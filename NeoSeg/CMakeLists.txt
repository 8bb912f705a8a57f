set(MODULE_NAME NeoSeg)

file(GLOB_RECURSE PACKAGES CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} NeoSegLib/*.py NeoSegSlicer/*.py)
file(GLOB PRIORS CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} NeoSegLib/atlas/data/*)
file(GLOB PAGES CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} NeoSegLib/report/*.j2)

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_NAME}.py ${PACKAGES}
  RESOURCES
    ${PRIORS}
    NeoSegLib/py.typed
    ${PAGES}
    Resources/Icons/${MODULE_NAME}.png
    Resources/UI/${MODULE_NAME}.ui
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
