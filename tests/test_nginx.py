import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import networks
from servers import ROOT, answers, free_port, running, serving, wait_until

NGINX = shutil.which("nginx", path=os.environ["PATH"] + ":/usr/sbin")


@pytest.mark.skipif(NGINX is None and "CI" not in os.environ, reason="no nginx on PATH")
def test_no_request_is_lost_when_a_replica_is_killed_under_load(tmp_path):
    port = free_port()
    with serving() as first, serving() as second:
        configuration = (ROOT / "deploy/nginx.conf").read_text().replace("/tmp/", f"{tmp_path}/")
        for name, number in (("replica-1:8000", first.port), ("replica-2:8000", second.port), ("8080", port)):
            configuration = configuration.replace(f" {name}", f" 127.0.0.1:{number}")
        (tmp_path / "nginx.conf").write_text(configuration)
        command = [NGINX, "-c", tmp_path / "nginx.conf", "-e", "stderr", "-g", "daemon off;"]
        with running(command), httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60) as http:
            wait_until(lambda: answers(f"http://127.0.0.1:{port}/readyz"))
            slow = networks.unprovable().request(time_limit_ms=50)  # so that some are in flight at the kill
            with ThreadPoolExecutor(8) as pool:
                posts = [pool.submit(http.post, "/v1/select", json=slow) for _ in range(200)]
                wait_until(lambda: first.metric("relayselect_solves_total") >= 20)
                first.process.kill()
                assert not all(post.done() for post in posts)
            assert [post.result().status_code for post in posts] == [200] * 200
            assert http.post("/v1/select", content=b" " * (33 << 20)).json()["status"] == 413
            second.process.kill()
            refused = http.post("/v1/select", json=networks.SMALL)
            assert (refused.json()["status"], refused.headers["retry-after"]) == (503, "1")
