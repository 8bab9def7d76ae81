freshet_folder(http
  body_feed.cc
  body_filters.cc
  client.cc
  connection_pool.cc
  downstream.cc
  headers.cc
  mended_lines.cc
  message.cc
  origin_settings.cc
  percent_encoding.cc
  proxy.cc
  reply.cc
  routing.cc
  server.cc
  session.cc
  wire.cc)
target_link_libraries(freshet_http PUBLIC freshet_net PRIVATE Boost::url)
