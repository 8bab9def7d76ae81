#ifndef FRESHET_TESTS_SUPPORT_CERTIFICATES_H_
#define FRESHET_TESTS_SUPPORT_CERTIFICATES_H_

#include <string>
#include <vector>

#include "tests/support/programs.h"
#include "tests/support/scratch.h"

namespace freshet {

// Certificates, in files that last as long as the object.
class Certificates {
 public:
  // It is signed by `authority`, or else by itself.
  void Certify(const std::string& name, const std::string& authority = "",
               const std::string& subjects = "IP:127.0.0.1") const {
    std::vector<std::string> command = {
        "sh",
        "-c",
        "exec openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 "
        "-nodes \"$@\"",
        "sh",
        "-addext",
        "subjectAltName=" + subjects,
        "-subj",
        "/CN=" + name,
        "-out",
        Pem(name),
        "-keyout",
        Key(name)};
    if (!authority.empty())
      command.insert(command.end(),
                     {"-CA", Pem(authority), "-CAkey", Key(authority)});
    const Finished made = RunToEnd(command);
    if (made.exit_code != 0) throw std::runtime_error(made.output);
  }
  std::string Pem(const std::string& name) const {
    return files_.PathOf(name + ".pem");
  }
  std::string Key(const std::string& name) const {
    return files_.PathOf(name + ".key");
  }

 private:
  Scratch files_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_CERTIFICATES_H_
