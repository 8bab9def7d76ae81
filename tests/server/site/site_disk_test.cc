#include "server/site/site_disk.h"

#include <gtest/gtest.h>

#include <chrono>

namespace freshet {
namespace {

// It has room for one copy, and confirms a purge when it is told to.
struct OneCopyDisk final : CopyDisk {
  void Keep(const ObjectKey& /*key*/,
            std::shared_ptr<const Copy> copy) override {
    kept = std::move(copy);
  }
  void Remove(const Url& /*url*/) override { kept = nullptr; }
  void Invalidate(size_t /*site*/, Selector /*selector*/, Invalidation /*kind*/,
                  Done done) override {
    kept = nullptr;
    confirm = std::move(done);
  }
  void Find(const Url& /*url*/, const Headers& /*request*/,
            Found done) override {
    done({}, std::nullopt);
  }
  size_t used_bytes() const override { return 0; }

  std::shared_ptr<const Copy> kept;
  Done confirm;
};

TEST(SiteDiskTest, ABodyThatIsConfirmedDuringAWidePurgeIsNotWrittenBack) {
  OneCopyDisk disk;
  SiteDisk site(0);
  site.Attach(&disk);
  const ObjectKey key{{"example.com", "/"}};
  const Copy held{.lifetime = {.fresh = std::chrono::hours(1)}};
  const auto confirmed = std::make_shared<Copy>(held);
  std::optional<size_t> purged;
  const SiteDisk::Done on_swept =
      site.Purge({.prefixes = {{"", "/"}}},
                 [&](Instant /*now*/, size_t matched) { purged = matched; });
  site.Keep({}, key, confirmed, &held, false);
  EXPECT_EQ(disk.kept, nullptr);

  on_swept({}, 5);
  EXPECT_EQ(purged, std::nullopt);
  disk.confirm({}, 7);
  EXPECT_EQ(purged, 7);
  site.Keep({}, key, confirmed, &held, false);
  EXPECT_EQ(disk.kept, confirmed);
}

}  // namespace
}  // namespace freshet
