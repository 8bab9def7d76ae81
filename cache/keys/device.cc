#include "cache/keys/device.h"

#include <re2/re2.h>

namespace freshet {

absl::string_view DeviceOf(absl::string_view user_agent) {
  const auto has = [&](const re2::RE2& words) {
    return re2::RE2::PartialMatch({user_agent.data(), user_agent.size()},
                                  words);
  };
  static const re2::RE2 kMobi("(?i)mobi", re2::RE2::Latin1);
  static const re2::RE2 kAndroid("(?i)android", re2::RE2::Latin1);
  static const re2::RE2 kTablet("(?i)ipad|playbook|silk|tablet|wii",
                                re2::RE2::Latin1);
  static const re2::RE2 kTelevision("SMART-TV.*SamsungBrowser",
                                    re2::RE2::Latin1);
  static const re2::RE2 kHandheld(
      "(?i)mobi|phone|"
      // Systems and browsers.
      "android|bada|meego|midp|mmp/|opera.m|silk|symbian|teleca|up.browser|"
      "webos|"
      // Makers and devices.
      "alcatel|audiovox|benq|blackberry|cdm-|compal-|ericsson|hiptop|htc[-_]|"
      "huawei|ipod|kindle|mitsu|mot-|motor|ngm_|nintendo|palm|panasonic|"
      "philips|playstation|sagem-|samsung|sanyo|sec-|sendo|sharp|"
      "^(lg|lge|nec|pg|sgh|sie)-|"
      // Networks and screens.
      "docomo|kddi-|portalmmm|softbank|240x240|240x320|320x320",
      re2::RE2::Latin1);
  const bool is_tablet = has(kAndroid) ? !has(kMobi) : has(kTablet);
  if (has(kHandheld) && !has(kTelevision))
    return is_tablet ? "tablet" : "phone";
  return is_tablet ? "other" : "desktop";
}

}  // namespace freshet
