#include "server/store/state_saver.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace freshet {
namespace {

constexpr Duration kSaveInterval = std::chrono::seconds(10);
constexpr ObjectId kSliceSize = 4096;

}  // namespace

StateSaver::StateSaver(EventLoop& loop, const Coordinator& coordinator,
                       Persistence& persistence)
    : coordinator_(coordinator),
      persistence_(persistence),
      timer_(loop, [this] { SaveSlice(); }) {
  timer_.Set(Now() + kSaveInterval);
}

void StateSaver::SaveSlice() {
  const Site& site = coordinator_.site(site_);
  std::ranges::move(
      ObjectsToSave(Now(), site.objects(), object_, object_ + kSliceSize),
      std::back_inserter(gathered_));
  object_ += kSliceSize;
  if (object_ >= site.catalog().id_limit()) {
    object_ = 0;
    site_ = (site_ + 1) % coordinator_.sites().size();
  }
  if (object_ > 0 || site_ > 0) return timer_.Set(Now());
  // Writing takes about ten microseconds an object, and delays publishes.
  timer_.Set(Now() + std::max(kSaveInterval,
                              FromSeconds(2e-4 * static_cast<double>(
                                                     gathered_.size()))));
  persistence_.SaveObjects(std::exchange(gathered_, {}));
}

void StateSaver::SaveAll() {
  std::vector<SavedObject> all;
  for (const Site& site : coordinator_.sites())
    std::ranges::move(
        ObjectsToSave(Now(), site.objects(), 0, site.catalog().id_limit()),
        std::back_inserter(all));
  persistence_.SaveObjects(std::move(all));
}

}  // namespace freshet
