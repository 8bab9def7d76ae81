# What `cmake --install` and the Debian packages hold. Each component is a package.

set(manual share/doc/freshet)
install(TARGETS freshet COMPONENT tools)
install(FILES ../README.md DESTINATION ${manual} COMPONENT tools)
install(FILES ../LICENSE DESTINATION ${manual} RENAME copyright COMPONENT tools)
install(DIRECTORY ../docs ../presets ../proto ../deploy DESTINATION ${manual} COMPONENT tools
  PATTERN CMakeLists.txt EXCLUDE PATTERN debian EXCLUDE PATTERN systemd EXCLUDE)

set(scripts postinst postrm prerm)
list(TRANSFORM scripts PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)

# Installs NAME.service, and NAME.socket if it serves readers. They are written at installation, when the prefix is known.
function(freshet_unit component name role command config directory)
  set(unit ${CMAKE_CURRENT_BINARY_DIR}/${name})
  install(CODE "
    set(name ${name})
    set(role \"${role}\")
    set(command \"${command}\")
    set(config ${config})
    set(directory \"${directory}\")
    configure_file(\"${CMAKE_CURRENT_SOURCE_DIR}/systemd/freshet.service.in\" \"${unit}.service\" @ONLY)
    configure_file(\"${CMAKE_CURRENT_SOURCE_DIR}/systemd/freshet.socket.in\" \"${unit}.socket\" @ONLY)"
    COMPONENT ${component})
  install(FILES ${unit}.service DESTINATION lib/systemd/system COMPONENT ${component})
  if(NOT component STREQUAL server)
    install(FILES ${unit}.socket DESTINATION lib/systemd/system COMPONENT ${component})
  endif()
endfunction()

freshet_unit(server freshet-server server freshet-server server.toml
  "StateDirectory=freshet\nStateDirectoryMode=0700\nUMask=0077")
freshet_unit(agent freshet-agent agent freshet-agent agent.toml
  "RuntimeDirectory=freshet-agent\nStateDirectory=freshet-agent\nStateDirectoryMode=0700\nEnvironment=TMPDIR=%S/freshet-agent\nLogsDirectory=freshet-agent\nUMask=0007")
freshet_unit(tools freshet "server and agent" "freshet serve" freshet.toml
  "StateDirectory=freshet-serve\nStateDirectoryMode=0700\nLogsDirectory=freshet\nUMask=0077")

set(server_config debian/server.toml)
set(agent_config agent.toml)

foreach(role server agent)
  install(TARGETS freshet-${role} COMPONENT ${role})
  install(FILES ../LICENSE DESTINATION share/doc/freshet-${role} RENAME copyright COMPONENT ${role})
  install(FILES ${${role}_config} DESTINATION share/freshet COMPONENT ${role})

  # A package, which is staged below DESTDIR, owns its config; any other
  # installation leaves /etc alone.
  install(CODE "
    if(CMAKE_INSTALL_PREFIX STREQUAL /usr AND DEFINED ENV{DESTDIR})
      file(INSTALL \"${CMAKE_CURRENT_SOURCE_DIR}/${${role}_config}\" DESTINATION /etc/freshet)
    endif()" COMPONENT ${role})

  string(TOUPPER ${role} component)
  set(conffiles ${CMAKE_CURRENT_BINARY_DIR}/${role}/conffiles)
  file(WRITE ${conffiles} "/etc/freshet/${role}.toml\n")
  set(CPACK_DEBIAN_${component}_PACKAGE_CONTROL_EXTRA ${conffiles} ${scripts})
  set(CPACK_DEBIAN_${component}_PACKAGE_NAME freshet-${role})
  set(CPACK_DEBIAN_${component}_PACKAGE_DEPENDS "adduser, ca-certificates, init-system-helpers")
endforeach()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Freshet authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "freshest edges that an origin's budget can buy")
set(CPACK_STRIP_FILES ON)
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_SECTION web)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_TOOLS_PACKAGE_NAME freshet)
set(CPACK_DEBIAN_TOOLS_PACKAGE_CONTROL_EXTRA ${scripts})
set(CPACK_DEBIAN_TOOLS_PACKAGE_DEPENDS
  "freshet-agent (= ${PROJECT_VERSION}), freshet-server (= ${PROJECT_VERSION})")
set(CPACK_COMPONENT_TOOLS_DESCRIPTION "The freshet command, the manual, dashboards and example configs.")
set(CPACK_COMPONENT_SERVER_DESCRIPTION "The server, which stands beside the origin and spends its budget.")
set(CPACK_COMPONENT_AGENT_DESCRIPTION "The agent, which stands beside an edge proxy and answers its readers.")
set(CPACK_COMPONENTS_ALL agent server tools)
include(CPack)
