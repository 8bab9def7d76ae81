#ifndef FRESHET_SERVER_CLUSTER_ETCD_OPTIONS_H_
#define FRESHET_SERVER_CLUSTER_ETCD_OPTIONS_H_

#include <string>
#include <vector>

#include "http/client.h"

namespace freshet {

struct EtcdOptions {
  HttpClientOptions ClientOptionsFor(const BaseUrl& endpoint) const {
    return {.server = endpoint,
            .ca_file = ca_file,
            .certificate_file = certificate_file,
            .key_file = key_file};
  }

  std::vector<BaseUrl> endpoints;  // None means that there is no cluster.
  std::string ca_file;
  std::string certificate_file;  // Each of these two pairs may be empty.
  std::string key_file;
  std::string user;
  std::string password;
  std::string prefix;  // Put before every key.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_ETCD_OPTIONS_H_
