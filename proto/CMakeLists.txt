set(protos freshet/v1/cluster.proto freshet/v1/control.proto freshet/v1/edge.proto)

# Messages and services are apart, so that protocol logic links no gRPC.
add_library(freshet_messages)
protobuf_generate(TARGET freshet_messages PROTOS ${protos})
target_include_directories(freshet_messages SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(freshet_messages PUBLIC protobuf::libprotobuf)

add_library(freshet_services)
protobuf_generate(TARGET freshet_services PROTOS ${protos}
  LANGUAGE grpc
  GENERATE_EXTENSIONS .grpc.pb.h .grpc.pb.cc
  PLUGIN "protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>")
target_link_libraries(freshet_services PUBLIC freshet_messages gRPC::grpc++)
