// Figures as an operator would say them.

#ifndef FRESHET_SERVER_ADMIN_PLAIN_WORDS_H_
#define FRESHET_SERVER_ADMIN_PLAIN_WORDS_H_

#include <cstddef>
#include <string>

namespace freshet {

// "250 ms", "4.5 s", "3 hours".
std::string Span(double seconds);
// "12,345".
std::string Count(size_t count);
// "30 times a second", "about every 5 minutes".
std::string HowOften(double per_second);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_PLAIN_WORDS_H_
