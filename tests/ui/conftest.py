import pytest
from support.visiting import Tab

from rsd_explore.parallel import pool
from rsd_explore.ui.session.jobs import Jobs


@pytest.fixture(scope="session")
def jobs():
    # On a busy machine, workers of low priority would make these tests crawl.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pool, "NICENESS", 0)
        jobs = Jobs(2)
    yield jobs
    jobs.pool.close()


@pytest.fixture
def tab(jobs):
    tab = Tab(jobs).settle()
    yield tab
    tab.session.close()
