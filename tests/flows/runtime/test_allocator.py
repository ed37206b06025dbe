import platform

import pytest


def test_a_command_that_runs_a_flow_loads_arrow_late_enough_to_choose_its_allocator(start_script):
    script = start_script(
        """
        from flows.cli import build_app
        from flows.cli.launch import launcher
        from flows.study.settings import Study

        build_app()
        Study(name="fx", data={"assets": ["USD"]})
        with launcher(None, None, None):
            import pyarrow
            print(pyarrow.default_memory_pool().backend_name)
        """,
        PREFECT_API_URL="never called",
    )
    assert script.communicate(timeout=120) == ("system\n", "")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_under_dasks_setting_a_days_draws_stop_taking_fresh_pages(start_script):
    script = start_script(
        """
        import resource
        from flows.runtime.allocator import reuse_freed_arrays

        def fresh_pages():
            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            for _ in range(100):
                b"x" * 1_000_000
            return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

        print(fresh_pages())
        reuse_freed_arrays()
        print(fresh_pages())
        """,
        MALLOC_TRIM_THRESHOLD_="65536",
    )
    before, after = map(int, script.communicate(timeout=120)[0].split())
    assert after < before / 10
