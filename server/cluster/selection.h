#ifndef FRESHET_SERVER_CLUSTER_SELECTION_H_
#define FRESHET_SERVER_CLUSTER_SELECTION_H_

#include "absl/status/statusor.h"
#include "cache/keys/selector.h"
#include "freshet/v1/cluster.pb.h"

namespace freshet {

void Encode(const Selector& selector, v1::Selection* wire);
absl::StatusOr<Selector> Decode(const v1::Selection& wire);

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_SELECTION_H_
