freshet_folder(protocol
  body_packing.cc
  child/child_quotas.cc
  child/parent_outbox.cc
  child/parent_session.cc
  codec.cc
  grpc/join_string.cc
  grpc/rpc_client.cc
  grpc/rpc_server.cc
  grpc/tls_files.cc
  local_stream.cc
  parent/child_port.cc
  parent/child_sessions.cc
  parent/message_writer.cc
  parent/outbox.cc
  parent/packed_bodies.cc
  parent/stream_sender.cc
  parent/traffic_guess.cc
  parent/update_run.cc
  rules_codec.cc
  view.cc)
target_link_libraries(freshet_protocol
  PUBLIC freshet_origin freshet_proto
  PRIVATE gRPC::grpc++_reflection OpenSSL::SSL PkgConfig::Compression)
