#ifndef FRESHET_TESTS_SIMULATION_SCREEN_H_
#define FRESHET_TESTS_SIMULATION_SCREEN_H_

#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "agent/live/feeds.h"

namespace freshet {

// A listener to one page, which keeps its last event's id as a browser does.
class Screen final : public Follower {
 public:
  // `on_event` gets the body of each version that it is sent.
  Screen(Url url, std::function<void(const std::string&)> on_event)
      : url_(std::move(url)), on_event_(std::move(on_event)) {}

  void Connect(Instant now, Feeds& feeds, bool sends_id = true) {
    following_.emplace(url_, request_, *this,
                       sends_id ? ParseEventIds(last_id_).at(0) : EventId());
    feeds.Follow(now, *following_);
  }
  void Disconnect() { following_.reset(); }
  bool is_gone() const { return following_ && following_->is_gone(); }

 private:
  void OnNews() override {
    const PageVersion* version = following_->version();
    if (version == nullptr ||
        version->id.content == ParseEventIds(last_id_).at(0).content)
      return;
    last_id_ = FormatEventIds({version->id});
    on_event_(*version->page->copy().body);
  }

  const Url url_;
  const Headers request_;
  const std::function<void(const std::string&)> on_event_;
  std::string last_id_ = FormatEventIds({EventId()});
  std::optional<Following> following_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_SCREEN_H_
