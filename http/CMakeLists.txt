freshet_folder(http
  address.cc
  body_feed.cc
  client.cc
  connection.cc
  connection_pool.cc
  dialer.cc
  downstream.cc
  headers.cc
  mended_lines.cc
  message.cc
  name_resolver.cc
  origin_settings.cc
  percent_encoding.cc
  proxy.cc
  reply.cc
  routing.cc
  server.cc
  session.cc
  tls_context.cc
  wire.cc)
# g++ 12 inlines Asio's allocator of coroutine frames, and then takes its
# deallocator for the wrong one.
set_source_files_properties(session.cc PROPERTIES COMPILE_OPTIONS -Wno-mismatched-new-delete)
target_link_libraries(freshet_http PUBLIC freshet_base PRIVATE Boost::url OpenSSL::SSL)
