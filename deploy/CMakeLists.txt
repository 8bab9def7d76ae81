# What `cmake --install` and the Debian packages hold. Each component is a package.

set(manual share/doc/freshet)
install(TARGETS freshet COMPONENT tools)
install(FILES ../README.md DESTINATION ${manual} COMPONENT tools)
install(FILES ../LICENSE DESTINATION ${manual} RENAME copyright COMPONENT tools)
install(DIRECTORY ../docs ../proto ../deploy DESTINATION ${manual} COMPONENT tools
  PATTERN CMakeLists.txt EXCLUDE PATTERN debian EXCLUDE PATTERN systemd EXCLUDE)

set(server_config debian/server.toml)
set(server_directory "StateDirectory=freshet\nStateDirectoryMode=0700\nUMask=0077")
set(agent_config agent.toml)
set(agent_directory "RuntimeDirectory=freshet-agent\nUMask=0007")

foreach(role server agent)
  set(staged ${CMAKE_CURRENT_BINARY_DIR}/${role})
  install(TARGETS freshet-${role} COMPONENT ${role})
  install(FILES ../LICENSE DESTINATION share/doc/freshet-${role} RENAME copyright COMPONENT ${role})
  install(FILES ${${role}_config} DESTINATION share/freshet COMPONENT ${role})

  # The prefix is known only at installation. A package, which is staged below
  # DESTDIR, owns its config; any other installation leaves /etc alone.
  install(CODE "
    set(role ${role})
    set(directory \"${${role}_directory}\")
    configure_file(\"${CMAKE_CURRENT_SOURCE_DIR}/systemd/freshet.service.in\"
      \"${staged}/freshet-${role}.service\" @ONLY)
    if(CMAKE_INSTALL_PREFIX STREQUAL /usr AND DEFINED ENV{DESTDIR})
      file(INSTALL \"${CMAKE_CURRENT_SOURCE_DIR}/${${role}_config}\" DESTINATION /etc/freshet)
    endif()" COMPONENT ${role})
  install(FILES ${staged}/freshet-${role}.service DESTINATION lib/systemd/system COMPONENT ${role})

  string(TOUPPER ${role} component)
  file(WRITE ${staged}/conffiles "/etc/freshet/${role}.toml\n")
  set(scripts postinst postrm prerm)
  list(TRANSFORM scripts PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)
  set(CPACK_DEBIAN_${component}_PACKAGE_CONTROL_EXTRA ${staged}/conffiles ${scripts})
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
set(CPACK_DEBIAN_TOOLS_PACKAGE_DEPENDS
  "freshet-agent (= ${PROJECT_VERSION}), freshet-server (= ${PROJECT_VERSION})")
set(CPACK_COMPONENT_TOOLS_DESCRIPTION "The freshet command, the manual, dashboards and example configs.")
set(CPACK_COMPONENT_SERVER_DESCRIPTION "The server, which stands beside the origin and spends its budget.")
set(CPACK_COMPONENT_AGENT_DESCRIPTION "The agent, which stands beside an edge proxy and answers its readers.")
set(CPACK_COMPONENTS_ALL agent server tools)
include(CPack)
