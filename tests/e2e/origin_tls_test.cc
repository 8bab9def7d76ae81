// How Freshet names, resumes and ends TLS with an origin.

#include "absl/strings/str_cat.h"
#include "tests/support/certificates.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

// Either kind of fetch: the server's, and one that passes through an agent.
const std::vector<Headers> kReaders = {{}, {{"Cookie", "a=b"}}};

class OriginTlsTest : public SiteTest {
 protected:
  OriginTlsTest() { certificates_.Certify("ca"); }

  // The agent has its own --origin, but not `flags`.
  void StartFor(const BaseUrl& origin, std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--origin-ca", certificates_.Pem("ca")});
    SiteTest::StartFor(origin, 0, flags);
    site_.agents.push_back(
        OrThrow(StartAgent(origin, site_.server.listen,
                           {"--origin-ca", certificates_.Pem("ca")})));
  }

  void StartPythonOrigin() {
    certificates_.Certify("origin", "ca");
    python_ = OrThrow(ChildProcess::Start(
        {"/usr/bin/python3", "-B",
         FRESHET_SOURCE_DIR "/tests/e2e/tls_origin.py",
         certificates_.Pem("origin"), certificates_.Key("origin")}));
    StartFor(OrThrow(ParseBaseUrl("https://127.0.0.1:" +
                                  OrThrow(python_->AwaitLine("port ", 30s)))));
  }

  // Each site redirects to a path that names its Host and its name for TLS.
  BaseUrl StartApache(const std::string& subjects_of_localhost) {
    certificates_.Certify("localhost", "ca", subjects_of_localhost);
    certificates_.Certify("a.test", "ca", "DNS:a.test");
    std::string config;
    for (const std::string name : {"localhost", "a.test"}) {
      absl::StrAppend(
          &config, "<VirtualHost *:@PORT@>\nServerName ", name,
          "\nSSLEngine on\nSSLCertificateFile ", certificates_.Pem(name),
          "\nSSLCertificateKeyFile ", certificates_.Key(name),
          "\nRewriteEngine on\nRewriteRule . "
          "http://to/%{HTTP_HOST}/%{SSL:SSL_TLS_SNI} [R]\n</VirtualHost>\n");
    }
    apache_ = Proxy::Apache(config);
    return {true, {"localhost", apache_->address().port}};
  }

  HttpResponse Read(const std::string& host, Headers reader) const {
    reader.Add("Host", host);
    return Get(edge(), "/", reader);
  }

  Certificates certificates_;
  std::unique_ptr<ChildProcess> python_;
  std::unique_ptr<Proxy> apache_;
};

TEST_F(OriginTlsTest, ABodyWithNoLengthIsWholeOnlyAfterACloseNotify) {
  StartPythonOrigin();
  for (const Headers& reader : kReaders) {
    EXPECT_EQ(Get(edge(), "/whole", reader).body, "page");
    for (int round = 0; round < 2; ++round)
      EXPECT_NE(Get(edge(), "/cut", reader).status, 200);
  }
  EXPECT_THAT(Get(edge(), "/whole").headers.Joined("Cache-Status"),
              HasSubstr("hit"));
  EXPECT_EQ(
      ErrorOf(site_.server.process->AwaitLine("without close_notify", 30s)),
      "");
}

TEST_F(OriginTlsTest, SessionsAreResumedAndEndWithACloseNotify) {
  StartPythonOrigin();
  int number = 0;
  for (const Headers& reader : kReaders) {
    for (const char* expected : {"new, close_notify", "resumed, close_notify",
                                 "resumed, close_notify"}) {
      const std::string target = absl::StrCat("/", ++number);
      Get(edge(), target, reader);
      EXPECT_EQ(OrThrow(python_->AwaitLine(target + ": ", 30s)), expected);
    }
  }
}

TEST_F(OriginTlsTest, TheTlsNameIsTheHostWhereverTheCertificateCoversIt) {
  StartFor(StartApache("DNS:localhost,DNS:a.test"));
  for (const Headers& reader : kReaders) {
    for (const auto& [host, location] :
         {std::pair("a.test", "http://to/a.test/a.test"),
          {"localhost", "http://to/localhost/localhost"},
          {"A.test.:443", "http://to/A.test.:443/a.test"}}) {
      EXPECT_THAT(Read(host, reader).headers.Joined("Location"),
                  testing::StrCaseEq(location));
    }
  }
}

TEST_F(OriginTlsTest, OtherwiseTheLogNamesOriginHostAndThatMendsIt) {
  const BaseUrl apache = StartApache("DNS:localhost");
  StartFor(apache);
  for (const Headers& reader : kReaders)
    EXPECT_EQ(Read("a.test", reader).status, 421);
  for (const Daemon* program : {&site_.server, site_.agents.data()})
    EXPECT_EQ(OrThrow(program->process->AwaitLine("set --origin-host ", 30s)),
              "a.test");

  StartFor(apache, {"--origin-host", "a.test"});
  for (const Headers& reader : kReaders) {
    EXPECT_EQ(Read("www.example.com", reader).headers.Get("Location"),
              "http://to/a.test/a.test");
  }
}

}  // namespace
}  // namespace freshet
