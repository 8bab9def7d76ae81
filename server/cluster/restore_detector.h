#ifndef FRESHET_SERVER_CLUSTER_RESTORE_DETECTOR_H_
#define FRESHET_SERVER_CLUSTER_RESTORE_DETECTOR_H_

#include <algorithm>
#include <cstdint>
#include <set>

namespace freshet {

// The revisions at which a cluster's view, purges and publishes were last
// written. They never fall, unless etcd is restored from a snapshot.
struct ClusterMarks {
  uint64_t cluster = 0;  // Zero if etcd has no view.
  uint64_t view = 0;
  uint64_t purge = 0;
  uint64_t publish = 0;
};

// Remembers how far a cluster is known to have come. etcd's reads are
// linearizable, so a later one that shows less means that it has gone back.
class RestoreDetector {
 public:
  // Somebody has seen or written these. Other clusters' say nothing.
  void Witness(const ClusterMarks& marks) {
    if (marks.cluster != newest_.cluster) return;
    newest_.view = std::max(newest_.view, marks.view);
    newest_.purge = std::max(newest_.purge, marks.purge);
    newest_.publish = std::max(newest_.publish, marks.publish);
  }
  // For a read that began after every Witness so far.
  bool HasGoneBack(const ClusterMarks& read) const {
    if (read.cluster == 0 || read.cluster != newest_.cluster)
      return ended_.contains(read.cluster);
    return read.view < newest_.view || read.purge < newest_.purge ||
           read.publish < newest_.publish;
  }
  // For a read that has not gone back.
  void Accept(const ClusterMarks& read) {
    if (newest_.cluster != 0 && newest_.cluster != read.cluster)
      ended_.insert(newest_.cluster);
    newest_ = read;
  }

  // A server that joined later learns the cluster's earlier ids from etcd.
  void NoteEnded(uint64_t cluster) { ended_.insert(cluster); }

  const ClusterMarks& newest() const { return newest_; }
  const std::set<uint64_t>& ended() const { return ended_; }

 private:
  ClusterMarks newest_;
  std::set<uint64_t> ended_;  // Earlier ids, which a snapshot may bring back.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_RESTORE_DETECTOR_H_
