c     Keeps the events of one slice. slices.py has the same likeness, and checks every event against it.
c     MadGraph's own cuts would not serve: they cannot leave a region out, and those on m_ll pass over e mu pairs.
      logical function dummy_cuts(p)
      implicit none
      include 'nexternal.inc'
      include 'maxamps.inc'
      double precision p(0:3,nexternal)
      integer idup(nexternal,maxproc,maxsproc)
      integer mothup(2,nexternal)
      integer icolup(2,nexternal,maxflow,maxsproc)
      double precision ll(0:3), nn(0:3), bb(0:3), ww(0:3)
      double precision et_ww, mt_squared, m_bb, dr_ll, likeness
      double precision dot, pt, r2
      integer leptons(2), n_leptons, i, code
      include 'leshouche.inc'

      n_leptons = 0
      ll = 0d0
      nn = 0d0
      bb = 0d0
      do i = nincoming + 1, nexternal
        code = abs(idup(i,1,1))
        if (code.eq.5) then
          bb = bb + p(:,i)
        else if (code.eq.11 .or. code.eq.13 .or. code.eq.15) then
          n_leptons = n_leptons + 1
          leptons(n_leptons) = i
          ll = ll + p(:,i)
        else
          nn = nn + p(:,i)
        endif
      enddo
      ww = ll + nn
      et_ww = sqrt(max(ll(0)**2 - ll(3)**2, 0d0)) + pt(nn)
      mt_squared = et_ww**2 - pt(ww)**2
      m_bb = sqrt(max(dot(bb,bb), 0d0))
      dr_ll = sqrt(r2(p(0,leptons(1)), p(0,leptons(2))))

      likeness = ${pt_ww}d0 * log(1d0 + pt(ww) / 30d0)
      likeness = likeness + ${pt_ll}d0 * log(1d0 + pt(ll) / 30d0)
      likeness = likeness - ${dr_ll}d0 * dr_ll
      likeness = likeness - ${mt}d0 * mt_squared / 1d4
      likeness = likeness - ${m_bb}d0 * m_bb / 1d2
      dummy_cuts = $condition
      end
