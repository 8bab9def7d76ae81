freshet_folder(agent
  agent.cc
  agent_config.cc
  agent_metrics.cc
  cache/copy_store.cc
  cache/edge_cache.cc
  cache/hit_table.cc
  cache/incoming_bodies.cc
  cache/incoming_copies.cc
  cache/outage.cc
  cache/pending_requests.cc
  cache/pending_writes.cc
  cache/recent_writers.cc
  cache/shards.cc
  cache/stored_copy.cc
  direct_read_journal.cc
  esi/assembled_page.cc
  esi/assembler.cc
  esi/page_assembly.cc
  origins.cc
  parent_link.cc
  relay/relay.cc
  relay/relay_port.cc
  saved_sites.cc
  serve/access_log.cc
  serve/cache_client.cc
  serve/conditional_write.cc
  serve/copy_sender.cc
  serve/pass_through.cc
  serve/reply_files.cc
  serve/request_handler.cc
  serve/request_tally.cc
  serve/response_writer.cc
  serve/streamed_reply.cc
  serve/withheld_parts.cc
  serve/write_groups.cc)
target_link_libraries(freshet_agent
  PUBLIC freshet_protocol absl::flat_hash_set absl::node_hash_map
  PRIVATE OpenSSL::Crypto)

freshet_program(freshet-agent freshet_agent)
