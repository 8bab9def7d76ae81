freshet_folder(net
  address.cc
  connection.cc
  dialer.cc
  listener.cc
  name_resolver.cc
  read_buffer.cc
  socket.cc
  tls_context.cc
  tls_peer.cc
  tls_stream.cc)
target_link_libraries(freshet_net PUBLIC freshet_base PRIVATE Boost::url OpenSSL::SSL)
